"""The public contract: custom resources, annotations and denial codes."""

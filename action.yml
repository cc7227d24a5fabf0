name: Set up oidc-gate
description: Installs the oidc-gate command, at the version of this action, and puts it on the PATH.
inputs:
  python:
    description: A Python of version 3.11 or newer.
    default: python3
runs:
  using: composite
  steps:
    - shell: bash
      env:
        PYTHON: ${{ inputs.python }}
      run: |
        home="$RUNNER_TEMP/oidc-gate"
        "$PYTHON" -m venv "$home"
        install=("$home/bin/pip" install --quiet --disable-pip-version-check)
        "${install[@]}" --require-hashes -r "$GITHUB_ACTION_PATH/locks/build.txt" -r "$GITHUB_ACTION_PATH/locks/runtime.txt"
        "${install[@]}" --no-deps --no-build-isolation "$GITHUB_ACTION_PATH"
        # Only the command goes on the PATH, and not this environment's python and pip.
        mkdir -p "$home/command"
        ln -sf "$home/bin/oidc-gate" "$home/command/"
        echo "$home/command" >> "$GITHUB_PATH"

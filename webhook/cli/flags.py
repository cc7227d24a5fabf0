"""Every command's flags."""

import argparse
import os
import re
import sys
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from textwrap import indent

from webhook import __version__
from webhook.cli.environment import Command
from webhook.cli.examples import examples_of


def port(text: str) -> int:
    if not 0 <= int(text) <= 65535:
        raise ValueError
    return int(text)


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("give a number of 1 or more")
    return int(text)


def address(text: str) -> str:
    if not re.fullmatch(r"https?://[^\s/@]+(/\S*)?", text):
        raise argparse.ArgumentTypeError("give an http or https address, with no user or password")
    return text


def time(text: str) -> float:
    try:
        moment = datetime.fromtimestamp(int(text), UTC) if text.isdigit() else datetime.fromisoformat(text)
    except (ValueError, OverflowError, OSError):
        raise argparse.ArgumentTypeError("give a time such as 2026-02-01T10:27:00Z, or seconds since 1970") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def name(text: str) -> str:
    if not re.fullmatch(r"[a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?", text):
        raise argparse.ArgumentTypeError("give a name of lower-case letters, digits, dots and dashes")
    return text


def _token_flags(command: Command, audience: str = "the audience to ask the CI for") -> None:
    command.flag("--token-file", metavar="F", help="read the token from this file, not from the CI")
    command.flag("--audience", metavar="A", help=audience)


def _resource_flag(command: Command) -> None:
    meaning = "one more gated kind, such as rollouts.argoproj.io or configmaps; repeatable"
    command.flag("--resource", metavar="R", type=name, many=",", help=meaning)


def _bundle_flag(command: Command) -> None:
    meaning = "a file of Sigstore bundles, for images whose proofs are in no registry; repeatable"
    command.flag("--bundle", metavar="F", many=os.pathsep, help=meaning)


def _provenance_flags(command: Command) -> None:
    meaning = "pin the images whose names match to their digests, and attach their proofs; repeatable"
    command.flag("--provenance", metavar="PATTERN", many=",", help=meaning)
    _bundle_flag(command)


def _cluster_flags(command: Command) -> None:
    command.flag("--kubeconfig", metavar="F", help="the kubeconfig, in place of $KUBECONFIG")
    command.flag("--context", metavar="C", help="the kubeconfig's context, in place of its current one")


def _config_flag(command: Command, meaning: str) -> None:
    command.flag("--config", metavar="PATH", many=os.pathsep, nargs="+", help=f"{meaning}; repeatable")


def _output_flag(command: Command) -> None:
    command.flag("-o", "--output", choices=("text", "json"), default="text", help="the format")


def _manifest_flags(command: Command) -> None:
    command.flag("-f", "--filename", metavar="PATH", many=os.pathsep, help="a file or folder; repeatable")
    command.parser.add_argument("paths", metavar="PATH", nargs="*", help="the same; with none, standard input")


def _type_flag(command: Command) -> None:
    command.flag("--type", metavar="T", help="the OIDCIssuer type, if not the one that the claims suggest")


def _serve(command: Command) -> None:
    command.flag("--host", metavar="H", default="", help="the address to listen on, in place of all")
    # A kubelet sets OIDC_GATE_PORT for a Service named oidc-gate.
    command.flag("--port", type=port, default=8443, variable="OIDC_GATE_LISTEN_PORT", help="the HTTPS port")
    command.flag("--metrics-port", metavar="PORT", type=port, default=8080, help="the port for metrics and probes")
    command.flag("--tls-cert", metavar="F", help="a certificate to serve in place of the server's own")
    command.flag("--tls-key", metavar="F", help="that certificate's key")
    _config_flag(command, "a file or folder of issuers and policies, to run with no cluster")
    command.flag("--kubeconfig", metavar="F", help="the cluster to watch, in place of the pod's")
    command.flag("--namespace", metavar="NS", type=name, default="oidc-gate", help="the webhook's own namespace")
    meaning = "the name of its Service, Secret and webhook configurations"
    command.flag("--service", metavar="NAME", type=name, default="oidc-gate", help=meaning)
    meaning = "the time between audits of what runs; 0s for none"
    command.flag("--audit-interval", metavar="TIME", type=duration, default="5m", help=meaning)
    command.flag("--no-history", action="store_true", help="write no DeployRecords")
    meaning = "keep a record for so long after the next has replaced it"
    command.flag("--history-max-age", metavar="TIME", type=duration, default="2160h", help=meaning)
    for scope, most in (("workload", 100), ("namespace", 5000)):
        meaning = f"the most records to keep of one {scope}"
        command.flag(f"--history-max-per-{scope}", metavar="N", type=count, default=most, help=meaning)
    command.flag("--history-sink", metavar="URL", type=address, help="also send each record here, as a CDEvent")
    meaning = "a Secret in the webhook's namespace, whose key `token` is the sink's bearer token"
    command.flag("--history-sink-secret", metavar="NAME", type=name, help=meaning)


def _run(command: Command) -> None:
    _token_flags(command)
    _resource_flag(command)
    _cluster_flags(command)
    _bundle_flag(command)
    command.flag("--break-glass", metavar="REASON", help="send this reason in place of a token, as a breakGlass user")
    command.parser.add_argument("arguments", metavar="-- COMMAND", nargs=argparse.REMAINDER, help="what to run")


def _stamp(command: Command) -> None:
    _token_flags(command)
    _resource_flag(command)
    _provenance_flags(command)
    _manifest_flags(command)


def _token(command: Command) -> None:
    _token_flags(command)
    _type_flag(command)
    _output_flag(command)
    command.flag("--raw", action="store_true", help="print the token itself, and nothing else")


def _policy(command: Command) -> None:
    _token_flags(command, audience="the audience to ask the CI for, and the only one to trust")
    command.flag("--claims", metavar="F", help="use these claims, as JSON, in place of a token")
    _type_flag(command)
    command.flag("-n", "--namespace", metavar="NS", type=name, help="the DeployPolicy's namespace")
    command.flag("--name", type=name, help="the DeployPolicy's name, in place of the repository's")


def _check(command: Command) -> None:
    _config_flag(command, "a file or folder of issuers and policies")
    command.flag("-f", "--filename", metavar="MANIFEST", many=os.pathsep, help="what to deploy; repeatable")
    command.flag("--token-file", metavar="F", help="the token to deploy with")
    command.flag("--claims", metavar="F", help="a token's claims as JSON, taken as verified")
    meaning = "the namespace of objects that name none"
    command.flag("-n", "--namespace", metavar="NS", type=name, default="default", help=meaning)
    command.flag("--at", metavar="TIME", type=time, help="judge the token at this time, in place of now")
    command.flag("--user", metavar="U", default="", help="the Kubernetes user, for exempt and breakGlass")
    command.flag("--group", metavar="G", many=",", help="one of that user's groups; repeatable")
    _resource_flag(command)
    _bundle_flag(command)
    _output_flag(command)


def _status(command: Command) -> None:
    command.flag("-n", "--namespace", metavar="NS", type=name, help="the namespace, in place of the context's")
    command.flag("-A", "--all-namespaces", action="store_true", help="every namespace")
    _cluster_flags(command)
    meaning = "the format; wide adds the workflow and the run, and is not cut to fit"
    command.flag("-o", "--output", choices=("text", "wide", "json"), default="text", help=meaning)
    command.flag("--exit-code", action="store_true", help="exit with 1 if any workload has a finding")


def _history(command: Command) -> None:
    command.parser.add_argument("workload", metavar="KIND/NAME", nargs="?", help="only this one, such as deploy/web")
    command.flag("-n", "--namespace", metavar="NS", type=name, help="the namespace, in place of the context's")
    command.flag("-A", "--all-namespaces", action="store_true", help="every namespace")
    meaning = "only from then on: a date or time in UTC, such as 2026-12-09 or 2026-12-09T23:40, or 30d for so long ago"
    command.flag("--since", metavar="TIME", help=meaning)
    command.flag("--until", metavar="TIME", help="only up to then; a date counts to the end of that day")
    command.flag("--at", metavar="TIME", help="what each workload ran then; a date counts to the end of that day")
    command.flag("--commit", metavar="SHA", help="only what came from this commit; its first digits will do")
    command.flag("--image", metavar="IMAGE", help="only what runs this image: NAME, NAME:TAG or sha256:HEX")
    _cluster_flags(command)
    meaning = "the format; wide adds the user, the run, the builders and the changed fields"
    command.flag("-o", "--output", choices=("text", "wide", "json", "csv"), default="text", help=meaning)


def duration(text: str) -> str:
    if not re.fullmatch(r"([0-9]{1,9}(\.[0-9]+)?[hms])+", text):
        raise argparse.ArgumentTypeError("give a duration such as 720h")
    return text


def _approve(command: Command) -> None:
    command.flag("--token-file", metavar="F", help="read the token from this file, not from the CI")
    command.flag("--audience", metavar="A", help="the cluster's audience, as in its OIDCIssuer; required")
    command.flag("-n", "--namespace", metavar="NS", type=name, help="the namespace of objects that name none")
    command.flag("--resource", metavar="R", type=name, many=",", help="a custom kind to approve too; repeatable")
    command.flag("--print-audience", action="store_true", help="print the audience that the token needs, and stop")
    meaning = "print the whole manifests, or patches that hold only the annotation"
    command.flag("-o", "--output", choices=("manifests", "patches"), default="manifests", help=meaning)
    meaning = "earlier output, whose approvals are kept for unchanged objects; repeatable"
    command.flag("--keep", metavar="PATH", many=os.pathsep, help=meaning)
    command.flag(
        "--renew-after", metavar="TIME", type=duration, default="720h", help="keep no approval older than this"
    )
    _provenance_flags(command)
    _manifest_flags(command)


def _adopt(command: Command) -> None:
    _token_flags(command)
    command.flag("-n", "--namespace", metavar="NS", type=name, help="the namespace, in place of the context's")
    command.flag("--all", action="store_true", help="every workload in the namespace")
    _bundle_flag(command)
    _cluster_flags(command)
    command.parser.add_argument("objects", metavar="KIND/NAME", nargs="*", help="what to adopt")


def _doctor(command: Command) -> None:
    meaning = "the namespace, in place of the context's, or of all if that one is not gated"
    command.flag("-n", "--namespace", metavar="NS", type=name, help=meaning)
    command.flag("-A", "--all-namespaces", action="store_true", help="every namespace that is gated or has a policy")
    command.flag("--accept", metavar="FILE", help="turn the findings that this file lists into notes")
    _cluster_flags(command)
    _output_flag(command)


def _ping(command: Command) -> None:
    meaning = "the name of the gate's Service and webhook configurations"
    command.flag("--service", metavar="NAME", type=name, default="oidc-gate", help=meaning)
    meaning = "the ClusterRole to patch in a dry run, in place of the gate's own"
    command.flag("--cluster-role", metavar="NAME", type=name, help=meaning)
    _cluster_flags(command)


_COMMANDS = {
    "serve": ("run the admission webhook", _serve),
    "demo": ("show the gate admit and refuse deploys, with no cluster", None),
    "run": ("run a Kubernetes client and attach the CI's token to its writes", _run),
    "stamp": ("put the CI's token into manifests, for kubectl apply --server-side", _stamp),
    "approve": ("approve exact manifests with the CI's token, for Flux or Argo CD to deliver", _approve),
    "adopt": ("vouch for workloads as they are, with the CI's token", _adopt),
    "token": ("show the claims and the identity in the CI's token", _token),
    "check": ("decide a deploy offline as the server would, or only validate policy files", _check),
    "policy": ("print the tightest issuer and policy that admit the CI's token", _policy),
    "status": ("list workloads with the run that deployed each, and their findings", _status),
    "history": ("list what was deployed, when, from which commit and by whom", _history),
    "doctor": ("check that the gate is closed, and who can get round it", _doctor),
    "ping": ("check that the API server can call the webhook, as `helm test` does", _ping),
}


def parsers(words: Iterable[str] = _COMMANDS) -> tuple[argparse.ArgumentParser, dict[str, Command]]:
    parser = argparse.ArgumentParser(
        prog="oidc-gate",
        description="Admit a change to a Kubernetes cluster by the CI token that it carries.",
        epilog="Exit status: 0 done or allowed, 1 denied, 2 bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"oidc-gate {__version__}")
    choices = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    commands = {}
    for word in words:
        summary, add_flags = _COMMANDS[word]
        own = choices.add_parser(word, help=summary, description=summary, allow_abbrev=False)
        own.epilog = "examples:\n" + indent(examples_of(word), "  ")
        own.formatter_class = argparse.RawDescriptionHelpFormatter
        commands[word] = Command(own)
        if add_flags:
            add_flags(commands[word])
    return parser, commands


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    argv = sys.argv[1:] if argv is None else argv
    parser, commands = parsers(_COMMANDS.keys() & argv[:1] or _COMMANDS)  # Only the chosen one, if there is one.
    options = parser.parse_args(argv)
    commands[options.command].fill(options)
    return options

"""oidc-gate status"""

import asyncio
import json
import sys
from argparse import Namespace
from datetime import UTC, datetime

import msgspec

from webhook.admission.receipt import Receipt, read_receipt
from webhook.api.names import RECEIPT
from webhook.cluster.api import Api
from webhook.cluster.connection import Connection
from webhook.cluster.workloads import top_level_workloads
from webhook.text import one_line

_HEADINGS = ("NAMESPACE", "WORKLOAD", "REPOSITORY", "COMMIT", "WORKFLOW", "ACTOR", "AGE", "RUN", "NOTE")


def main(options: Namespace) -> int:
    found = asyncio.run(_receipts(options))
    if options.output == "json":
        fields = ("namespace", "resource", "name", "receipt")
        print(json.dumps(msgspec.to_builtins([dict(zip(fields, each, strict=True)) for each in found]), indent=2))
    elif not found:
        print("No workloads found.", file=sys.stderr)
    else:
        rows = [
            [namespace, f"{resource.partition('.')[0][:-1]}/{name}", *_columns(receipt)]
            for namespace, resource, name, receipt in found
        ]
        first = 0 if options.all_namespaces else 1
        table = [[one_line(cell, 300) or "-" for cell in row[first:]] for row in (_HEADINGS, *rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        for row in table:
            print("  ".join(map(str.ljust, row, widths)).rstrip())
    return 0


async def _receipts(options: Namespace) -> list[tuple[str, str, str, Receipt | None]]:
    connection = Connection(options.kubeconfig, options.context)
    namespace = None if options.all_namespaces else options.namespace or connection.context.namespace
    try:
        await connection.load()
        workloads = await top_level_workloads(
            Api(connection), namespace, lambda resource: print(f"oidc-gate: may not list {resource}", file=sys.stderr)
        )
    finally:
        await connection.close()
    return sorted(
        (each.namespace, resource, each.name, read_receipt((each.annotations or {}).get(RECEIPT, "")))
        for resource, each in workloads
    )


def _columns(receipt: Receipt | None) -> list[str]:
    if not receipt:
        return [""] * 6 + ["no receipt"]
    identity = receipt.identity or {}
    repository, workflow = identity.get("repository", ""), identity.get("workflowRef", "")
    if receipt.break_glass:
        note = f"BREAK GLASS: {receipt.break_glass}"
    else:
        note = f"no identity: {receipt.code}" if receipt.code else ""
    return [
        repository,
        identity.get("sha", "")[:12],
        workflow.removeprefix(f"{repository}/.github/workflows/").rpartition("//")[2],
        identity.get("actor") or identity.get("subject") or receipt.user,
        _age(datetime.now(UTC).timestamp() - receipt.time.timestamp()),
        identity.get("runURL", ""),
        note,
    ]


def _age(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("m", 60)):
        if seconds >= 2 * size:
            return f"{int(seconds // size)}{unit}"
    return f"{max(int(seconds), 0)}s"

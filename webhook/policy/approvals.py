"""Which approvals a policy still takes."""

import re
from datetime import UTC, datetime

from webhook.api.codes import Code, Refusal
from webhook.api.model import seconds_in
from webhook.api.policy import Approvals
from webhook.oidc.identity import Identity


class Validity:
    __slots__ = ("_commits", "_not_before", "_runs", "_spec", "max_age")

    def __init__(self, spec: Approvals) -> None:
        self._spec = spec
        self.max_age = seconds_in(spec.max_age)
        self._not_before = spec.not_before.timestamp() if spec.not_before else 0
        self._commits = tuple(each.lower() for each in spec.revoked if re.fullmatch("[0-9a-fA-F]+", each))
        self._runs = tuple(each.rstrip("/") + "/" for each in spec.revoked if "://" in each)

    def refusal(self, identity: Identity, issued: float, now: float, title: str) -> Refusal | None:
        """A commit may be abbreviated, and a run's address also stands for each of its attempts."""
        if identity.get("sha", "").lower().startswith(self._commits):
            return Refusal(Code.APPROVAL_REVOKED, f"{title} lists the approval's commit in approvals.revoked")
        if (identity.get("runURL", "").rstrip("/") + "/").startswith(self._runs):
            return Refusal(Code.APPROVAL_REVOKED, f"{title} lists the approval's run in approvals.revoked")
        if self._not_before <= issued and now <= issued + self.max_age:
            return None
        made = f"the approval was made at {datetime.fromtimestamp(issued, UTC):%Y-%m-%dT%H:%M:%SZ}"
        if issued < self._not_before:
            return Refusal(Code.APPROVAL_REVOKED, f"{made}, before approvals.notBefore of {title}")
        return Refusal(Code.APPROVAL_EXPIRED, f"{made}, and approvals.maxAge of {title} is {self._spec.max_age}")

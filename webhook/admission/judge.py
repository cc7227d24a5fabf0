"""What a single policy says about a write."""

from functools import cached_property

from webhook.admission.changes import protected_changes
from webhook.admission.decision import Verdict
from webhook.admission.receipt import Receipt
from webhook.admission.review import Write
from webhook.api import pointer
from webhook.api.codes import Code, Refusal
from webhook.cel.sandbox import Sandbox
from webhook.oidc.identity import Claims, Identity
from webhook.policy.policy import Policy
from webhook.policy.rules import Budget, Rule
from webhook.text import any_of, one_line, quote, some


class Case:
    """A write, and the receipt that was made for it, if any."""

    def __init__(self, write: Write, receipt: Receipt | None, cel: Sandbox) -> None:
        self.write, self.receipt, self._cel = write, receipt, cel

    @cached_property
    def changes(self) -> list[pointer.Path]:
        return protected_changes(self.write)

    async def judge(self, policy: Policy) -> Verdict:
        write, receipt = self.write, self.receipt
        reason = receipt.break_glass if receipt else ""
        if reason and policy.break_glass.include(write.user, write.groups):
            return Verdict(policy, policy.mode, passed_by="breakGlass")
        # With TokenMissing, a receipt has a detail only if it was given a reason that no policy takes from this user.
        gave_reason = bool(reason or (receipt and receipt.detail))
        note = f", and {quote(write.user)} may not break glass there" if gave_reason else ""
        if policy.exempt.include(write.user, write.groups):
            limit = policy.spec.exempt.expression
            if not limit or not (problem := await self._evaluate(limit, {}, {})):
                return Verdict(policy, policy.mode, passed_by="exempt")
            note += f", and its exempt.expression {problem}"
        if write.is_debug and policy.break_glass.include(write.user, write.groups):
            return Verdict(policy, policy.mode, passed_by="breakGlass")

        if policy.problem:
            refusal = Refusal(Code.POLICY_INVALID, f"{policy.title}: {policy.problem}")
        elif receipt and receipt.identity:
            return await self._try_rules(policy, receipt)
        elif receipt and receipt.code and receipt.code != Code.TOKEN_MISSING:
            refusal = Refusal(receipt.code, receipt.detail)
        elif not gave_reason and self._only_ignored_changes(policy):
            return Verdict(policy, policy.mode, passed_by="ignoreFields")
        else:
            refusal = Refusal(Code.TOKEN_MISSING, self._missing(policy) + note)
        return Verdict(policy, policy.mode, refusal)

    def _only_ignored_changes(self, policy: Policy) -> bool:
        forged = self.write.changes_receipt and not self.receipt
        return not forged and not self.write.is_debug and bool(self.changes) and not policy.unignored(self.changes)

    def _missing(self, policy: Policy) -> str:
        if self.write.is_debug:
            return f"{policy.title} lets only exempt and breakGlass users add to /spec/ephemeralContainers"
        if self.write.is_create:
            return f"{policy.title} needs a token to create this {one_line(self.write.request.kind.kind)}"
        fields = [one_line(pointer.render(path)) for path in policy.unignored(self.changes)]
        return f"{policy.title} needs a token to change {some(fields) or 'the receipt'}"

    async def _try_rules(self, policy: Policy, receipt: Receipt) -> Verdict:
        tried = []
        budget = Budget()
        for rule in policy.rules:
            tried.append(await self._mismatch(rule, receipt, budget))
            if not tried[-1]:
                return Verdict(policy, policy.mode, passed_by="token", rules=tried)
        reasons = some([f"rule {number}: {why}" for number, why in enumerate(tried, 1)], "; ", 3)
        detail = f"{policy.title}, {reasons}" if tried else f"{policy.title} has no allow rule, so no token passes"
        return Verdict(policy, policy.mode, Refusal(Code.NO_RULE_MATCHED, detail), rules=tried)

    async def _mismatch(self, rule: Rule, receipt: Receipt, budget: Budget) -> str:
        identity = receipt.identity_for(rule.spec.issuer)
        if identity is None:
            return f"issuer is {any_of(receipt.issuers)}, wanted {quote(rule.spec.issuer)}"
        if problem := rule.mismatch(identity, receipt.claims, self.write.dry_run, budget):
            return problem
        source = rule.spec.expression
        if source and (problem := await self._evaluate(source, identity, receipt.claims or {})):
            return f"expression {problem}"
        return ""

    async def _evaluate(self, source: str, identity: Identity, claims: Claims) -> str:
        variables = {**self.write.variables(), "identity": identity, "claims": claims}
        return await self._cel.evaluate(source, variables, self.write.namespace)

"""The HTTPS routes. A request's whole path starts in `Webhook.handle`."""

import logging
import time
from collections.abc import Callable

from aiohttp import web

from webhook.admission.authenticate import authenticate
from webhook.admission.authorize import authorize
from webhook.admission.catalog import Catalog
from webhook.admission.credentials import Credentials
from webhook.admission.decision import Decision
from webhook.admission.receipt import Notary
from webhook.admission.replay import Ledger
from webhook.admission.review import Write, read_review
from webhook.api.codes import Code, Refusal
from webhook.api.names import PROBE, PROBE_ANSWER, TOKEN
from webhook.errors import GateError
from webhook.server import answers
from webhook.server.listener import Listener
from webhook.server.log import log_decision
from webhook.server.metrics import Metrics

# /strip is for ungated namespaces and kinds: it takes a token out and leaves no receipt.
ROUTES = ("/mutate", "/validate", "/strip")

_JSON = {"Content-Type": "application/json"}

log = logging.getLogger(__name__)


class Webhook:
    def __init__(self, catalog: Catalog, notary: Notary, ledger: Ledger, metrics: Metrics) -> None:
        self.listener = Listener(self.handle)
        self.draining = False
        self.on_decision: Callable[[Write, Decision], None] | None = None
        self._catalog, self._notary, self._ledger, self._metrics = catalog, notary, ledger, metrics
        self._durations = {route: metrics.duration.labels(route) for route in ROUTES}

    async def handle(self, request: web.BaseRequest) -> web.Response:
        started = time.perf_counter()
        route = request.raw_path.partition("?")[0]
        try:
            if route not in ROUTES:
                raise web.HTTPNotFound()
            if request.method != "POST":
                raise web.HTTPMethodNotAllowed(request.method, ["POST"])
            write = read_review(await self.listener.read_body(request))
        except (web.HTTPException, GateError) as error:
            self._metrics.bad_requests.inc()
            raise web.HTTPBadRequest(text=f"{error}\n") if isinstance(error, GateError) else error from None
        response = web.Response(body=await self.answer(route, write, time.time()), headers=_JSON)
        if self.draining:
            response.force_close()
        self._durations[route].observe(time.perf_counter() - started)
        return response

    async def answer(self, route: str, write: Write, now: float) -> bytes:
        uid = write.request.uid
        try:
            if route == "/validate":
                decision = await authorize(write, self._catalog, self._notary, self._ledger, now)
            elif write.dry_run and write.new.annotations.get(TOKEN) == PROBE:
                return answers.refused(uid, f"{Code.TOKEN_MALFORMED}: {PROBE_ANSWER}")
            elif route == "/mutate":
                return answers.patched(uid, await authenticate(write, self._catalog, self._notary, now))
            else:
                return answers.patched(uid, Credentials(write.new).removal())
        except Refusal as refusal:
            decision = Decision.refused(refusal)
        except Exception as error:
            log.exception("fault in %s", route)
            decision = Decision.refused(Refusal(Code.INTERNAL_ERROR, f"{type(error).__name__} in {route}"))
        log_decision(write, decision)
        self._metrics.count(decision, write.dry_run)
        if self.on_decision:
            self.on_decision(write, decision)
        return answers.decided(uid, decision)

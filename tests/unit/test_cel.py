"""A costly expression harms nobody but its own namespace."""

import asyncio

import pytest

from webhook.cel.sandbox import TOO_COSTLY, Sandbox

SLOW = "object.items.all(i, !object.text.matches('(a|b)*a(a|b){20}' + string(i) + 'c'))"
HUNGRY = "size([object.text]" + ".map(s, s + s + s + s)" * 12 + "[0].upperAscii()) > 0"
LARGE = {"object": {"items": list(range(5000)), "text": "abbabaabbbab" * 50_000}}


@pytest.fixture
async def sandbox():
    sandbox = Sandbox()
    yield sandbox
    await sandbox.close()


@pytest.mark.parametrize("source", [SLOW, HUNGRY], ids=["time", "memory"])
async def test_a_costly_expression_is_stopped_and_others_are_served_before_its_backlog(sandbox, source):
    finished = []

    async def evaluate(source, variables, namespace):
        finished.append((namespace, await sandbox.evaluate(source, variables, namespace)))

    variants = [source + " " * number for number in range(3)]
    await asyncio.gather(*(evaluate(each, LARGE, "greedy") for each in variants), evaluate("true", {}, "shop"))
    assert finished == [("greedy", TOO_COSTLY), ("shop", ""), ("greedy", TOO_COSTLY), ("greedy", TOO_COSTLY)]


async def test_the_penalty_stays_in_the_namespace_that_earned_it(sandbox):
    small = {"object": {"items": [1], "text": "a"}}
    assert await sandbox.evaluate(SLOW, LARGE, "greedy") == TOO_COSTLY
    assert await sandbox.evaluate(SLOW, small, "greedy") == TOO_COSTLY
    assert await sandbox.evaluate(SLOW, small, "shop") == ""


async def test_a_cancelled_callers_answer_reaches_nobody_else(sandbox):
    await sandbox.compile("true")
    abandoned = asyncio.create_task(sandbox.evaluate("true", {}, "a"))
    await asyncio.sleep(0)
    abandoned.cancel()
    assert await sandbox.evaluate("false", {}, "b") == "is false"

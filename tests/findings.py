"""Warnings as data: tests look at a finding's kind and facts, and leave its wording free."""

from contextlib import contextmanager

from tests.firms import recorded


def by_kind(caught):
    findings = (getattr(each.message, "finding", None) for each in caught)
    return {finding.kind: finding for finding in findings if finding is not None}


@contextmanager
def finds(category, kind, **facts):
    """The block must warn of this. It yields a dict that then holds all its findings by kind."""
    found = {}
    with recorded() as caught:
        yield found
    found |= by_kind(caught)
    assert kind in found, f"No finding of {kind!r}, only {list(found)}"
    assert found[kind].category is category, found[kind].category
    assert {name: found[kind].facts[name] for name in facts} == facts, found[kind].facts

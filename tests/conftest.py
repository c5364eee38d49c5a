import pytest


@pytest.fixture
def without_arrays(monkeypatch):
    """Plan as for large sizes. At those that can be simulated, a list of all entries often wins."""
    from fockbloqs.planning import arrays, planner
    from fockbloqs.vertices.assembly import plan_of

    others = [source for source in planner.SOURCES if source is not arrays.array_candidates]
    monkeypatch.setattr(planner, "SOURCES", others)
    plan_of.cache_clear()
    yield
    plan_of.cache_clear()

import httpx

from classfair.services.monitoring.requests import MOST_MARKETS, RequestMetrics
from tests.support.markets import AGENTS, item
from tests.support.processes import free_port
from tests.support.service import start_api
from tests.support.store import samples

ITEMS = "/v1/markets/{market}/items"


def test_the_api_counts_times_refusals_and_deadlines_with_no_matcher(processes):
    server, port = processes.server(), free_port()
    options = ("--admin-token", "t", "--public-url", "https://example.org/ads")
    http = start_api(processes, server.url, *options, "--metrics-port", port)
    assert http.get("/metrics").status_code == 401
    http.headers["Authorization"] = "Bearer t"
    for market, backlog in {"m": 100, "full": 1}.items():
        http.put(
            f"/v1/markets/{market}", json={"agents": AGENTS, "policy": {"max_backlog": backlog}}
        )
    for n in range(2):
        http.post("/v1/markets/m/items?wait=0.2&late=cancel", json=item(n))
        http.post("/v1/markets/full/items?wait=0", json=item(n))
        http.get(f"/nowhere-{n}")
        http.get(f"/markets/absent-{n}")
    http.post("/v1/markets/m/items", json={})
    http.request("PURGE", "/healthz")

    found = samples(http.get("/metrics").text)
    refused = {key[1]: n for key, n in found.items() if key[0] == "api_refusals_total" and n}
    assert refused == {"no_token": 1, "backlog_full": 1, "not_found": 4, "bad_input": 2}
    counts = {key[1:]: n for key, n in found.items() if key[0] == "api_request_seconds_count"}
    assert (counts["POST", ITEMS], counts["other", "other"]) == (5, 3)
    assert counts["GET", "/markets/{market}"] == 2
    assert found["api_request_seconds_sum", "POST", ITEMS] > 0.3
    deadlines = {key[1:]: n for key, n in found.items() if key[0] == "api_deadlines_total"}
    assert deadlines == {("m", "missed"): 2, ("m", "met"): 0}
    private = httpx.get(f"http://127.0.0.1:{port}/metrics", trust_env=False)
    assert samples(private.text)["api_deadlines_total", "m", "missed"] == 2


def test_the_markets_that_get_a_label_are_bounded():
    metrics = RequestMetrics()
    labels = [metrics._label(f"m{n % 150}") for n in range(300)]
    assert (len(set(labels)), labels[150], labels[-1]) == (MOST_MARKETS + 1, "m0", "(others)")

"""The API and the desk under a path prefix, behind a real nginx that speaks TLS."""

import os
import re
import ssl
from urllib.parse import urlsplit

import httpx
import pytest
import trustme

from classfair import Client, InputError
from classfair.services.api.public import checked_url
from tests.support.markets import AGENTS, item
from tests.support.processes import ROOT, Processes, free_port, tool, until
from tests.support.service import start_api

CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; events {}
http {
    access_log off;
    client_body_temp_path temp; proxy_temp_path temp; fastcgi_temp_path temp;
    scgi_temp_path temp; uwsgi_temp_path temp;
    server {
        listen 127.0.0.1:%d ssl; ssl_certificate key.pem; ssl_certificate_key key.pem;
        %s
    }
}
"""


@pytest.fixture(scope="module")
def site():
    """A client of the public address. No matcher runs, so whatever is sent has to wait."""
    nginx, port, authority = tool("nginx"), free_port(), trustme.CA()
    public = f"https://127.0.0.1:{port}/food/"
    with Processes() as processes:
        server, folder = processes.server(), processes.folder()
        Client(server.url).create_market("m", AGENTS)
        settings = {"CLASSFAIR_PUBLIC_URL": public, "CLASSFAIR_ADMIN_TOKEN": "secret"}
        api = start_api(processes, server.url, env=os.environ | settings)
        location = (ROOT / "deploy/nginx.conf").read_text().replace("8640", str(api.base_url.port))
        (folder / "conf").write_text(CONFIGURATION % (port, location))
        certificate = authority.issue_cert("127.0.0.1")
        certificate.private_key_and_cert_chain_pem.write_to_path(folder / "key.pem")
        processes.spawn([nginx, "-p", folder, "-c", "conf", "-e", "stderr"])
        until((folder / "nginx.pid").exists)
        authority.configure_trust(trusting := ssl.create_default_context())
        login = {"Authorization": "Bearer secret"}
        yield httpx.Client(
            base_url=public, headers=login, verify=trusting, timeout=60, trust_env=False
        )


def test_location_and_link_have_the_public_scheme_and_prefix(site):
    market = f"{site.base_url}v1/markets/m"
    one = site.post(f"{market}/items?wait=0", json=item("o", "a1"))
    assert one.headers["location"] == one.json()["location"] == f"{market}/items/o"
    (other,) = site.post(f"{market}/items?wait=0", json=[item("a/b", "a1")]).json()
    assert other["location"] == f"{market}/items?item=a%2Fb"
    assert site.post(f"{market}/periods/1/close?wait=0").headers["location"].startswith(market)
    following = site.get(f"{market}/agents?limit=2").links["next"]["url"]
    assert [each["agent"] for each in site.get(following).json()] == ["b1"]


@pytest.mark.parametrize(
    ("asked", "meant"),
    [
        ("v1/markets/m/agents/?limit=1", "v1/markets/m/agents?limit=1"),
        ("docs/", "docs"),
        ("new", ""),
        ("markets/m/upload", "markets/m/today"),
    ],
)
def test_a_redirect_stays_at_the_public_address(site, asked, meant):
    assert site.get(asked).headers["location"] == f"{site.base_url}{meant}"


def test_a_form_may_come_from_the_public_address_and_may_be_over_a_megabyte(site):
    def upload(origin):
        sheet = {"file": ("mine.csv", "item,tags,note\n" + f"pie,fresh,{'x' * 2000}\n" * 600)}
        return site.post("markets/m/upload", files=sheet, headers={"Origin": origin}).status_code

    assert upload(str(site.base_url).removesuffix("/food/")) in (200, 422)
    assert [upload(origin) for origin in ("https://127.0.0.1", "null")] == [403, 403]


def test_the_refusal_of_a_large_upload_reaches_its_sender(site):
    request = {"files": {"file": ("mine.csv", "x" * 8_000_000)}, "headers": {"Origin": "null"}}
    assert {site.post("markets/m/upload", **request).status_code for _ in range(10)} == {403}


def test_swagger_sends_its_requests_through_the_proxy(site, browser):
    login = {"Authorization": "Bearer secret"}
    page = browser.new_page(ignore_https_errors=True, extra_http_headers=login)
    page.goto(f"{site.base_url}docs#/probes/healthz")
    page.get_by_role("button", name="Try it out").click()
    with page.expect_response(re.compile("healthz$")) as answer:
        page.get_by_role("button", name="Execute").click()
    assert (urlsplit(answer.value.url).path, answer.value.status) == ("/food/healthz", 200)


def test_the_public_url_is_tidied_or_refused():
    assert checked_url("HTTPS://Example.org:443/café/\n") == "https://example.org/caf%C3%A9"
    assert checked_url("http://[::1]:8080") == "http://[::1]:8080"
    for odd in (
        "/food",
        "example.org",
        "https://a:b@c",
        "https://a/?b",
        "http://a:99999",
        "ftp://a",
    ):
        with pytest.raises(InputError, match="CLASSFAIR_PUBLIC_URL"):
            checked_url(odd)

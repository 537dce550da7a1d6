import mimetypes
import re

import httpx
import pytest
from fastapi import FastAPI

from api.dashboard.pages import add_pages


@pytest.fixture
async def client():
    app = FastAPI(docs_url=None, redoc_url=None)
    add_pages(app)
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost") as client:
        yield client


@pytest.mark.parametrize("page", ["/", "/docs"])
async def test_a_page_may_load_only_its_own_files_and_all_are_there(client, page):
    response = await client.get(page)
    policy = response.headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert not re.search(r"unsafe|http|\*", policy)
    addresses = re.findall(r'(?:src|href)="([^"]+)"', response.text)
    assert addresses
    for address in addresses:
        assert not re.match(r"/|\w+:", address), "it must be relative, for a proxy's prefix"
        assert (await client.get(address)).status_code == 200


async def test_scripts_keep_their_type_whatever_the_system_says(client, monkeypatch):
    mimetypes.init()
    monkeypatch.setitem(mimetypes.types_map, ".js", "text/plain")  # as in many a Windows registry
    response = await client.get("/static/js/main.js")
    assert response.headers["content-type"] == "text/javascript; charset=utf-8"


@pytest.mark.parametrize("name", ["missing.js", "js", "index.html", "%2e%2e/pages.py"])
async def test_only_the_assets_are_served(client, name):
    assert (await client.get(f"/static/{name}")).status_code == 404


async def test_an_unchanged_file_is_not_sent_again(client):
    tag = (await client.get("/static/js/main.js")).headers["etag"]
    assert (await client.get("/static/js/main.js", headers={"If-None-Match": tag})).status_code == 304
    assert (await client.get("/static/js/dom.js", headers={"If-None-Match": tag})).status_code == 200

"""Check the built site, partly in Chromium: python nbs/_builder/check.py [FOLDER].

Fails on maths that did not render, a dead local link or image, anything that is loaded from
another host, and a search that puts internals first. Set CHROMIUM if it is not on the PATH.
"""

import functools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from html import unescape
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--virtual-time-budget=600000",
]
QUERY = "covariance"  # many pages of both kinds hold it
# Starting a browser costs more than a page does, so one page opens all the others in turn.
VIEWER = """<iframe width="900" height="600"></iframe><pre></pre><script>
(async () => {
  const frame = document.querySelector("iframe"), pages = [];
  for (const address of ADDRESSES) {
    await new Promise(loaded => Object.assign(frame, {onload: loaded, src: address}));
    const page = frame.contentWindow, found = [];
    await page.MathJax?.startup?.promise?.catch(() => {});
    if (address == "/index.html")
      found.push(...await page.fuseSearch(QUERY, await page.readSearchData(), {limit: 1000}));
    pages.push({html: page.document.documentElement.outerHTML, found: found.map(r => r.href)});
  }
  document.querySelector("pre").textContent = JSON.stringify(pages);
})();
</script>"""


def browser() -> str | None:
    """The path of Chromium or Chrome."""
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)


def rendered(site: Path, paths: list[Path]) -> dict[Path, dict[str, Any]]:
    """Each page's "html" after its scripts have run, and what a search on the home page "found"."""
    addresses = [f"/{path.relative_to(site).as_posix()}" for path in paths]
    viewer = VIEWER.replace("ADDRESSES", json.dumps(addresses)).replace("QUERY", repr(QUERY))

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self) -> None:
            if self.path != "/viewer":
                return super().do_GET()
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(viewer.encode())

        def log_message(self, format: str, *args: Any) -> None:
            pass

    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=site)) as server,
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        options = [*FLAGS, *as_root, f"--user-data-dir={profile}", "--dump-dom"]
        command = [str(browser()), *options, f"http://127.0.0.1:{server.server_port}/viewer"]
        dom = subprocess.run(command, capture_output=True, check=True, text=True, timeout=600)
        server.shutdown()
    pages = dom.stdout.partition("<pre>")[2].partition("</pre>")[0]
    if not pages:
        raise SystemExit("The browser stopped before it had shown every page.")
    return dict(zip(paths, json.loads(unescape(pages)), strict=True))


class Page(HTMLParser):
    """The anchors, the local links and the faults of one page."""

    def __init__(self, html: str) -> None:
        super().__init__()
        self.ids = {""}
        self.links: list[str] = []
        self.faults: list[str] = []
        self.verbatim = 0
        self.feed(html)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        found = {name: value or "" for name, value in attrs}
        self.ids.add(found.get("id", ""))
        self.verbatim += tag in ("pre", "code", "script", "style", "math")
        if "data-mjx-error" in found or tag == "merror":
            self.faults.append(f"bad maths: {found.get('data-mjx-error')}")
        if target := found.get("href") or found.get("src"):
            if not (urlsplit(target).scheme or urlsplit(target).netloc):
                self.links.append(target)
            elif tag != "a" and urlsplit(target).hostname not in (None, "127.0.0.1"):
                self.faults.append(f"loads {target} from another host")

    def handle_endtag(self, tag: str) -> None:
        self.verbatim -= tag in ("pre", "code", "script", "style", "math")

    def handle_data(self, data: str) -> None:
        if not self.verbatim and re.search(r"\$|\{#eq-|@eq-|\?@|:::|\| *---", data):
            self.faults.append(f"markup left in the text: {data.strip()[:60]}")


def search_faults(found: list[str]) -> list[str]:
    """What is wrong with these results of a search."""
    internal = ["internals/" in address for address in found]
    is_right = internal == sorted(internal) and len(set(internal)) == 2
    return [] if is_right else ["the search does not list user pages and then internals"]


def faults(site: Path) -> list[str]:
    """Everything that is wrong with the pages in `site`."""
    site = site.resolve()
    sources = {path: path.read_text("utf-8") for path in sorted(site.rglob("*.html"))}
    if not sources:
        return [f"{site} holds no pages"]
    home = site / "index.html"
    shown = rendered(site, [p for p, html in sources.items() if "<math" in html or p == home])
    pages = {p: Page(html) for p, html in sources.items()}
    for path, result in shown.items():
        pages[path].faults += Page(result["html"]).faults
        if "mathjax.js" in sources[path] and "<math" in sources[path]:
            missing = sources[path].count("<math") - result["html"].count("<mjx-container")
            pages[path].faults += [f"{missing} formulas were not typeset"] * (missing > 0)
    found = search_faults(shown[home]["found"]) if home in shown else []
    for path, page in pages.items():
        for link in page.links:
            parts = urlsplit(link)
            target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
            has_anchor = target not in pages or unquote(parts.fragment) in pages[target].ids
            if not (target.exists() and has_anchor) or target.suffix == ".ipynb":
                page.faults.append(f"dead link {link}")
        found += [f"{path.relative_to(site)}: {fault}" for fault in dict.fromkeys(page.faults)]
    for path in site.rglob("*.css"):
        if re.search(r"""(@import|url\()\s*["']?(https?:)?//""", path.read_text("utf-8")):
            found.append(f"{path.name}: loads from another host")
    return found


if __name__ == "__main__":
    if browser() is None:
        raise SystemExit("Chromium was not found: install it, or set CHROMIUM to its path.")
    problems = faults(Path(sys.argv[1] if len(sys.argv) > 1 else "_docs"))
    print("\n".join(problems) or "Every page renders, and every local link resolves.")
    raise SystemExit(bool(problems))

"""nginx, as contrib/nginx/ sets it up."""

import re
import struct
import time

from rig import free_address, require

from .proxy import SMALL_CACHE_BYTES, Proxy


class Nginx(Proxy):
    kind = "nginx"

    def __init__(self, *arguments, changes=None, **settings):
        """`changes` are further replacements in the example site."""
        self.gate = free_address()
        self.changes = changes or {}
        super().__init__(*arguments, **settings)

    @property
    def cache_folder(self):
        return self.folder / "main"

    def settings(self):
        return {"feed": {"type": "nginx", "path": self.cache_folder}}

    def site(self):
        """All that goes into the http block."""
        return self.example("site.conf", self.changes | {
            "/etc/nginx/digestd": self.generate("--gate", self.gate),
            "/var/cache/nginx": self.folder,
            "max_size=10g": f"max_size={SMALL_CACHE_BYTES if self.small_cache else '1g'}",
            "192.0.2.80:80": self.origin.address,
            "listen 80": f"listen {self.front}",
            "listen 443": f"listen {self.tls_front}",
            "/etc/ssl/certs/site.pem": self.certificate,
            "/etc/ssl/private/site.key": self.certificate,
        })

    def install(self):
        temporary = "".join(f"{kind}_temp_path {kind};\n"
                            for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (self.folder / "nginx.conf").write_text(
            "daemon off; worker_processes 2; pid nginx.pid; error_log stderr warn; events {}\n"
            f"http {{\naccess_log off;\n{temporary}{self.site()}}}\n")
        return [require("nginx"), "-e", "stderr", "-p", self.folder, "-c", "nginx.conf"]

    def cache_files(self):
        """Each file's path, key and time of expiry."""
        for path in self.cache_folder.rglob("?" * 32):
            try:
                with path.open("rb") as file:
                    head = file.read(8192)
            except FileNotFoundError:
                continue
            _, expiry = struct.unpack_from("Lq", head)
            yield path, re.search(rb"\nKEY: (.*)", head)[1].decode(), expiry

    def stored(self, urls):
        return {key for _, key, expiry in self.cache_files() if expiry > time.time()} & set(urls)

"""Certificates for a test, made by the openssl command."""

from rig import require, run


class Authority:
    def __init__(self, stage, name, parent=None):
        self._folder = stage.folder / f"authority-{name}"
        self._folder.mkdir()
        self._issued = 0
        self.certificate, self.key = self._make(name, parent, "basicConstraints=critical,CA:true")
        self.root = parent.root if parent else self.certificate
        self._chain = self.certificate.read_text() if parent else ""

    def issue(self, names="IP:127.0.0.1"):
        """A node's [tls] section."""
        self._issued += 1
        certificate, key = self._make(f"node{self._issued}", self, "basicConstraints=CA:false",
                                      f"subjectAltName={names}")
        certificate.write_text(certificate.read_text() + self._chain)
        return {"certificate": certificate, "key": key, "ca": self.root}

    def _make(self, name, signer, *extensions):
        certificate, key = self._folder / f"{name}.crt", self._folder / f"{name}.key"
        run(require("openssl"), "req", "-x509", "-newkey", "ec", "-pkeyopt",
            "ec_paramgen_curve:P-256", "-noenc", "-days", 2, "-subj", f"/CN={name}",
            "-out", certificate, "-keyout", key,
            *(["-CA", signer.certificate, "-CAkey", signer.key] if signer else []),
            *(word for extension in extensions for word in ("-addext", extension)))
        return certificate, key

"""Headless Chromium, driven through its DevTools pipe. It can reach only 127.0.0.1."""

import json
import os
import socket

from rig import require, wait_until

from demo_fleet.wait import DEADLINE_S

FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server",
    "--disable-background-networking", "--disable-component-update", "--disable-sync",
    "--log-level=3",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--remote-debugging-pipe",
]

# Chromium reads commands from descriptor 3 and answers on 4. One socket serves as both.
WITH_PIPE = ["sh", "-c", 'exec "$@" 3<&0 4<&0 </dev/null', "sh"]


class Browser:
    def __init__(self, stage):
        self._pipe, theirs = socket.socketpair()
        self._pipe.settimeout(DEADLINE_S)
        stage.defer(self._pipe.close)
        with theirs:
            stage.process("chromium", [
                *WITH_PIPE, require("chromium"), *FLAGS, f"--user-data-dir={stage.folder}/profile",
                *(["--no-sandbox"] if os.geteuid() == 0 else []), "about:blank",
            ], stdin=theirs, env={"HOME": stage.folder, "TMPDIR": stage.folder})
        self._unread = b""
        self._last_id = 0
        self.events = []

    def call(self, method, session=None, **parameters):
        self._last_id += 1
        command = {"id": self._last_id, "method": method, "params": parameters}
        if session:
            command["sessionId"] = session
        self._pipe.sendall(json.dumps(command).encode() + b"\0")
        while (message := self._receive()).get("id") != self._last_id:
            self.events.append(message)
        assert "error" not in message, f"{method}: {message['error']}"
        return message["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            self._unread += (received := self._pipe.recv(1 << 20))
            assert received, "Chromium has ended"
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)


class Tab:
    def __init__(self, browser):
        self._browser = browser
        self._target = browser.call("Target.createTarget", url="about:blank")["targetId"]
        self._session = browser.call("Target.attachToTarget", targetId=self._target,
                                     flatten=True)["sessionId"]
        for domain in ("Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def call(self, method, **parameters):
        return self._browser.call(method, self._session, **parameters)

    def close(self):
        self._browser.call("Target.closeTarget", targetId=self._target)

    def events(self, method):
        return [event["params"] for event in self._browser.events
                if event.get("sessionId") == self._session and event.get("method") == method]

    def complaints(self):
        """Uncaught exceptions, and what the Content-Security-Policy stopped."""
        return self.events("Runtime.exceptionThrown") + [
            event for event in self.events("Log.entryAdded")
            if event["entry"]["source"] == "security"]

    def evaluate(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True,
                           awaitPromise=True)
        assert "exceptionDetails" not in answer, answer["result"].get("description")
        return answer["result"].get("value")

    def text(self, selector):
        """What can be seen of the first such element."""
        return self.evaluate(f"""(found => found?.checkVisibility() ? found.innerText : "")(
            document.querySelector({json.dumps(selector)}))""")

    def wait_text(self, selector, part):
        wait_until(lambda: part in self.text(selector), f"{part!r} in {selector}")

    def submit(self, selector, text):
        """Types over what is in a field, and presses Enter."""
        self.evaluate(f"(field => (field.focus(), field.select()))("
                      f"document.querySelector({json.dumps(selector)}))")
        self.call("Input.insertText", text=text)
        self.call("Input.dispatchKeyEvent", type="keyDown", key="Enter", text="\r",
                  windowsVirtualKeyCode=13)

    def emulate(self, width, scheme="light"):
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=600,
                  deviceScaleFactor=1, mobile=False)
        self.call("Emulation.setEmulatedMedia",
                  features=[{"name": "prefers-color-scheme", "value": scheme}])

import json
import subprocess
import sys

CHILD = """
import logging, os, threading, warnings
from workers.logs import configure_logs
configure_logs("info")
text = "PRIV" + "ATE"
print(text, flush=True)
os.write(2, f"ValueError: {text}\\n".encode())
logging.getLogger("library").error("Lost: %r", ValueError(text))
logging.getLogger("library").error(f"Lost: {text}")
warnings.warn(text)
thread = threading.Thread(target=float, args=[text])
thread.start()
thread.join()
raise KeyError(text)
"""
PARENT = """
import subprocess, sys
from workers.logs import configure_logs, relay
configure_logs("info")
output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
relay(subprocess.Popen([sys.executable, "-c", sys.argv[1]], **output).stdout)
"""


def test_whatever_a_child_prints_or_raises_becomes_a_json_line_without_its_text():
    done = subprocess.run([sys.executable, "-c", PARENT, CHILD], capture_output=True, text=True)
    lines = [json.loads(line) for line in done.stderr.splitlines()]
    assert "PRIVATE" not in done.stdout + done.stderr
    assert [(line["event"], line.get("exception") or line.get("trace")) for line in lines] == [
        ("stray_output", None),
        ("stray_output", "ValueError"),
        ("library_message", None),
        ("library_message", None),
        ("python_warning", None),
        ("uncaught_exception", "ValueError"),
        ("uncaught_exception", "KeyError"),
    ]

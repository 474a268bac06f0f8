"""For storage.py, and runs under either release: ROOT BATCHES DEVICES. It makes a site, gives its
worker each batch from every device, and prints the speed and the first wearer's cookie."""

import base64
import json
import sqlite3
import sys
import time
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path

from itsdangerous import TimestampSigner

from wearsplit_cloud.store import accounts

if find_spec("desk"):  # the first release's test helpers
    from desk import Desk as Backend
    from desk import Message
    from wearsplit_cloud.models.model import load_model
else:
    sys.path[0] = str(Path(__file__).parents[1])
    from support.backend import Backend, Message
    from wearsplit_cloud.inference.model import load_model

_KEY = "a cookie key for this benchmark alone"
_REPORT_EVERY = 30  # batches

root, batches = Path(sys.argv[1]), list(map(bytes.fromhex, Path(sys.argv[2]).read_text().split()))
backend = Backend(root, load_model("starter"))
devices = [backend.enrol(f"w{number}") for number in range(int(sys.argv[3]))]
for number, batch in enumerate(batches):
    backend.worker.handle([Message.of(f"wearsplit/{device}/up", batch) for device in devices])
    if number % _REPORT_EVERY == _REPORT_EVERY - 1:
        backend.report(
            devices[0], plan=backend.model.plan.id, s=60 * number, cpu_s=number / 7, bytes=number
        )
    if number == 0:  # which also loads the model and begins the streams
        began = time.perf_counter()
rate = 12 * len(devices) * (len(batches) - 1) / (time.perf_counter() - began)

with backend.database.write() as tx:
    accounts.invite(tx, "ann", "wearer", devices[0])
    token = accounts.issue(tx, accounts.named(tx, "ann").id, accounts.SESSION)
with closing(sqlite3.connect(backend.folder / "wearsplit.db")) as db, db:
    db.execute("INSERT INTO settings VALUES ('cookie key', ?)", [json.dumps(_KEY)])
cookie = TimestampSigner(_KEY).sign(base64.b64encode(json.dumps({"token": token}).encode()))
print(json.dumps({"rate": rate, "wearer": devices[0], "cookie": f"wearsplit={cookie.decode()}"}))

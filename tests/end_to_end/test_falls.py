from support.processes import Site, wait_for
from support.wrist import as_samples, lying, tumble, walk, write
from wearsplit_cloud.store import wearers


def test_a_fall_goes_ahead_of_the_backlog_and_is_stored_once(tmp_path, cli):
    hello = write(tmp_path / "hello.csv", as_samples(walk(12), start_us=10**15))
    day = write(tmp_path / "day.csv", as_samples(walk(200), tumble(), lying(30)))
    with Site(tmp_path, None) as site:
        ann = site.enrol().device
        with site.database.write() as tx:
            wearers.change_settings(tx, ann, "test", falls=True)
        site.replay(hello)
        site.stop()
        agent = site.agent(f"replay:{day}", "--speed", 0)
        wait_for(lambda: "the recording has ended" in site.log("ann"))
        agent.kill()
        agent.wait()
        site.start()
        site.replay(day)
        ((raised_ms, level),) = site.query("SELECT at_ms, level FROM alerts")
        assert (level, len(site.query("SELECT * FROM falls"))) == ("urgent", 1)
        assert raised_ms < site.query("SELECT at_ms FROM ledger ORDER BY id")[1][0]
        cli("export", "ann", "--dir", site.folder, "--out", "live.csv")
    cli("predict", day, "--out", "offline.csv")
    live, offline = ((tmp_path / f"{name}.csv").read_text().split() for name in ("live", "offline"))
    assert [row.split(",")[5:] for row in live[2:]] == [row.split(",")[5:] for row in offline[1:]]

from pumper.store import journal
from pumper.store.layout import Project


def test_logs_rotate_and_the_oldest_are_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "LARGEST_LOG_BYTES", 10)
    for number in range(9):
        journal.write_log(Project(tmp_path), f"entry {number}")
    last_words = {log.name: log.read_text().split()[-1] for log in (tmp_path / "logs").iterdir()}
    assert last_words == {"pumper.log": "8"} | {f"pumper.log.{age}": str(8 - age) for age in range(1, 6)}

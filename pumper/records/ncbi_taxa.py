"""Keeps the taxonomy of a project that follows NCBI up to date."""

from collections.abc import Collection

from sqlalchemy import Connection, Engine

from pumper.genbank import ncbi
from pumper.genbank.batches import IDS_AT_ONCE, batches
from pumper.genbank.eutils import Client
from pumper.genbank.taxonomy import Taxonomy
from pumper.progress import Progress
from pumper.records.rota import take_turn
from pumper.store import memos

MANY_TAXA = 5_000
"""Above this the dump is cheaper than asking, for NCBI as well."""
LEAST_TAXA, LEAST_NAMES = 2_500, 3
"""How many taxa, and names that NCBI did not know, each tick asks about again."""

_MEMO = "NCBI taxonomy"


def load_known(connection: Connection) -> Taxonomy:
    earlier = memos.recall(connection, _MEMO, None)
    return Taxonomy() if earlier is None else Taxonomy.from_data(earlier)


def save_known(connection: Connection, known: Taxonomy) -> None:
    if memos.is_news(connection, f"state of {_MEMO}", data := known.to_data()):
        memos.remember(connection, _MEMO, None, data)


def forget_unknown_names(connection: Connection, known: Taxonomy, days: float) -> None:
    """Have some of the names that meant nothing looked up again, as NCBI may have them by now."""
    unknown = [name for name, taxids in known.meanings.items() if not taxids]
    for name in take_turn(connection, "unknown names", unknown, LEAST_NAMES, days):
        del known.meanings[name]


def refresh_taxa(client: Client, engine: Engine, known: Taxonomy, taxids: Collection[int], progress: Progress) -> None:
    """Add the taxa that `known` lacks, and renew the others: all from each new dump, or else a share of them."""
    if len(taxids) > MANY_TAXA and _take_from_dump(client, engine, known, taxids, progress):
        due = []
    else:
        with engine.begin() as connection:
            due = take_turn(connection, "taxa", taxids, LEAST_TAXA, client.settings.recheck_days)
    asked = sorted({*due, *(taxid for taxid in taxids if not known.current(taxid))})
    for done, batch in enumerate(batches(asked, IDS_AT_ONCE)):
        progress("Fetching the taxonomy", done * IDS_AT_ONCE, len(asked))
        ncbi.fetch_taxonomy(client, batch, known)


def _take_from_dump(
    client: Client, engine: Engine, known: Taxonomy, taxids: Collection[int], progress: Progress
) -> bool:
    from pumper.genbank.taxdump_download import cached_dump
    from pumper.genbank.taxdump_index import read_dump

    with cached_dump(client.settings, progress) as dump:
        if dump is None:
            return False
        folder, checksum = dump
        with engine.connect() as connection:
            read_before = memos.recall(connection, "NCBI's dump", checksum)
        if asked := [taxid for taxid in taxids if not (read_before and known.current(taxid))]:
            progress("Reading the taxonomy", 0, None)
            known.update(read_dump(folder, dict.fromkeys(asked, ""), []))
    if not read_before:
        with engine.begin() as connection:
            save_known(connection, known)
            memos.remember(connection, "NCBI's dump", checksum, True)
    return True

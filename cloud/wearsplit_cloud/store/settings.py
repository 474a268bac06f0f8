"""Stores the site's settings. Each is declared, with its type, by the module that owns it."""

from typing import Generic, TypeVar

from pydantic import JsonValue, TypeAdapter
from sqlalchemy import delete, select

from wearsplit_cloud.store.database import Transaction, upsert
from wearsplit_cloud.store.schema import SettingRow

T = TypeVar("T")


class Setting(Generic[T]):
    def __init__(self, name: str, kind: type[T]) -> None:
        self._name, self._adapter = name, TypeAdapter(kind)

    def get(self, tx: Transaction) -> T | None:
        value = self._stored(tx)
        return None if value is None else self._adapter.validate_python(value)

    def put(self, tx: Transaction, value: T) -> None:
        plain = self._adapter.dump_python(value, mode="json")
        insert = upsert(tx, SettingRow).values(name=self._name, value=plain)
        tx.execute(insert.on_conflict_do_update(index_elements=["name"], set_={"value": plain}))

    def put_if_unset(self, tx: Transaction, value: T) -> T:
        """Store the value unless one is stored already, and return the value that is in force."""
        plain = self._adapter.dump_python(value, mode="json")
        insert = upsert(tx, SettingRow).values(name=self._name, value=plain)
        tx.execute(insert.on_conflict_do_nothing())
        return self._adapter.validate_python(self._stored(tx))

    def remove(self, tx: Transaction) -> None:
        tx.execute(delete(SettingRow).filter_by(name=self._name))

    def _stored(self, tx: Transaction) -> JsonValue:
        return tx.scalar(select(SettingRow.value).filter_by(name=self._name))


PAGES_URL = Setting("pages", str)
HAS_WEBHOOK = Setting("has webhook", bool)

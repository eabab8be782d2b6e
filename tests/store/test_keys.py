import psycopg
import pytest

from procure_ray.model.errors import InputError
from procure_ray.store.errors import ConflictError, NotFoundError


def test_a_key_works_until_it_is_revoked(store):
    assert not store.keys.any_ever()
    key, secret = store.keys.create("purchasing", "submit")
    assert store.keys.authenticate(secret) == key
    assert store.keys.authenticate(secret[:-1]) is store.keys.authenticate("\0\ud800") is None
    store.keys.revoke("purchasing")
    assert store.keys.authenticate(secret) is None
    assert store.keys.any_ever() and not store.keys.any_active()
    with pytest.raises(NotFoundError):
        store.keys.revoke("purchasing")


def test_the_secret_is_not_stored(store, database_url):
    _, secret = store.keys.create("purchasing", "read")
    with psycopg.connect(database_url) as connection:
        (row,) = connection.execute("SELECT api_keys::text FROM api_keys").fetchone()
    assert secret[4:20] not in row


def test_a_name_is_free_again_after_revocation(store):
    store.keys.create("purchasing", "read")
    for taken in ("purchasing", "bootstrap"):
        with pytest.raises(ConflictError):
            store.keys.create(taken, "read")
    store.keys.revoke("purchasing")
    store.keys.create("purchasing", "admin")
    assert [key.revoked_at is None for key in store.keys.all()] == [False, True]


def test_a_new_admin_key_replaces_the_old_for_good(store):
    old, new = "a" * 32, "b" * 32
    for secret in (old, old, f"{new}\n", old):
        store.keys.bootstrap(secret)
    assert store.keys.authenticate(old) is None
    assert store.keys.authenticate(new).role == "admin"
    assert len(store.keys.all()) == 2


def test_a_weak_admin_key_is_refused_without_being_shown(store):
    with pytest.raises(InputError, match="PROCURE_ADMIN_KEY") as caught:
        store.keys.bootstrap("hunter2")
    assert "hunter2" not in str(caught.value)

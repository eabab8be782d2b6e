import pytest


@pytest.fixture
def service(processes, database_url, shared_ray):
    """`processes`, on the test's database and the shared Ray."""
    processes.env |= shared_ray.env | {"PROCURE_DATABASE_URL": database_url}
    return processes

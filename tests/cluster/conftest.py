import dask
import distributed
import pytest
from cluster_support import Case, unpatch


@pytest.fixture(scope="session")
def cluster_client():
    local = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )
    # Dask gives a worker up for good if it is absent this long after it died, as one that is killed twice can be.
    patience = dask.config.set({"distributed.deploy.lost-worker-timeout": "1 hour"})
    with patience, local, distributed.Client(local, set_as_default=False) as client:
        yield client


@pytest.fixture
def case(cluster_client, tmp_path):
    cluster_client.wait_for_workers(2, timeout=60)
    yield Case(cluster_client, tmp_path)
    cluster_client.run(unpatch, on_error="ignore")

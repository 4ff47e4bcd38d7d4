import pytest
from exports import crowd, saved

import contract_opt as co
from contract_opt.tables import delimited


@pytest.fixture(params=["small", "bulk"])
def settle(request, tmp_path, monkeypatch):
    """Settles a file's content, by the way for small files and by the way for large ones."""
    if request.param == "bulk":
        monkeypatch.setattr(delimited, "BULK_FROM", 0)

    def settle(content, design=None, **keywords):
        return co.settle(design or crowd(), saved(tmp_path, content), **keywords)

    return settle

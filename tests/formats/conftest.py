import pytest

import labctl


@pytest.fixture
def imported(tmp_path):
    """Save texts or bytes under their names, and import them together."""

    def run(files, **options):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return labctl.import_files([tmp_path / name for name in files], **options)

    return run

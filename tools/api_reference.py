"""A MkDocs hook that adds the page api-reference.md, with an entry for each public name of labctl."""

import inspect

from mkdocs.structure.files import File

import labctl


def on_files(files, config):
    public = [getattr(labctl, name) for name in sorted(labctl.__all__)]
    lines = ["# API reference", "Import each of these from `labctl`. [The Python API](api.md) has examples."]
    for title, belongs in ("Functions", inspect.isfunction), ("Classes", inspect.isclass):
        lines += [
            f"## {title}",
            *(f"::: {item.__module__}.{item.__name__}" for item in public if belongs(item)),
        ]
    files.append(File.generated(config, "api-reference.md", content="\n\n".join(lines)))
    return files

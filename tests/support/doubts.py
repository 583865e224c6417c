"""Reading doubts and verdicts out of documents."""


def codes(figures):
    return [doubt["code"] for doubt in figures["doubts"]]


def verdict(figures):
    """Of its only target."""
    (target,) = figures["targets"].values()
    return target["verdict"]


def every_doubt(document):
    """Wherever it is in a document."""
    if isinstance(document, dict):
        return [*document.get("doubts", ()), *(one for part in document.values() for one in every_doubt(part))]
    return [one for part in document for one in every_doubt(part)] if isinstance(document, list) else []

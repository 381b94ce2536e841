import gc


def pytest_collection_finish():
    """By now the libraries have made a million objects, which every full collection would visit again."""
    gc.freeze()

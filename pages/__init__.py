"""One file per page: ask, call survcore, show.

On a fresh server, Streamlit runs a bookmarked page's file in place of app.py. Each therefore ends by
starting the shell.
"""

# A second thread that imports a page waits here, rather than entering the libraries by another door.
import survcore.public  # noqa: F401

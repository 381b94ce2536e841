"""The dashboard: `streamlit run app.py`."""

from pages.widgets.shell import run

run()

"""One user's workspace, its history and its keeping. Only this room touches Streamlit's internals."""

"""What surrounds every page: navigation, the sidebar, the toolbar, the search and the layout."""

"""One module for each section of the page; page.Section says what it must define."""

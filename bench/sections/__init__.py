"""One module for each section of the pages; page.Section says what it must define."""

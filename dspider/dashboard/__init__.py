"""`dspider dashboard`: a result in the browser, and searches from there."""

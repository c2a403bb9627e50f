"""The local page of `fragmark app`. It calls `fragmark.api` alone; docs/page.md describes its guards."""

"""The link layer: what messages cost on a radio, and when. See the page on the link layer."""

"""Everything that touches the world: media, the link, measurement and the commands."""

"""Where frames and bytes are written: files, pipes and servers."""

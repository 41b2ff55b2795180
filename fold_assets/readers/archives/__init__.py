"""Tar and zip archives, read as folders. A member's name is only data: nothing is unpacked."""

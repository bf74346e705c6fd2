"""XMP metadata: editing a packet, and finding its place in each kind of file."""

"""Small tools that know nothing of images: optional imports, checks, safe writes."""

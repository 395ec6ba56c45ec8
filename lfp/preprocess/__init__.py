"""Steps from one lazy recording to another: references, filters and artifact removal."""

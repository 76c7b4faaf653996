"""The final velocity and series of a folder, as they are published: by pixel, area and place."""

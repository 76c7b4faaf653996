"""The order command: further pairs, in the form that the user's processor takes."""

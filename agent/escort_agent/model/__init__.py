"""What all the layers say to each other. Nothing here imports from another folder."""

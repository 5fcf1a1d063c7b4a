"""MPAI AMS-MAS messages: reports out, advisory routes in."""

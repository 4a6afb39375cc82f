"""What every step needs: errors, and writing files safely."""

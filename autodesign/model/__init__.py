"""What a design is judged on: the loop, its sensor, the traffic, the plan and the market."""

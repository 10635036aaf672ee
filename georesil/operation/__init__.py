"""What a damaged network delivers, one module a model, and the cascade between networks."""

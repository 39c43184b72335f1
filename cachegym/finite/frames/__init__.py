"""What the render modes show of finite caches."""

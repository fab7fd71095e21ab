"""The bulletin's sections, each as plain translated data for its template."""

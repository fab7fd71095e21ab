"""What every report shares: translation, colours, charts, maps, pages and PDF."""

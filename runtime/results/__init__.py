"""Result tables: their schemas, their text form, and the summaries and report sections made from them."""

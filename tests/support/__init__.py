"""What the tests share: real graphs, real servers, slow references."""

"""One graph on many machines. Each *shard* owns some of the nodes, and the *coordinator* leads them through rounds."""

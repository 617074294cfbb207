# Being compiled is how this module knows that the others are.

// What bundlers get in place of the server's entry points when they build for a browser.
// It names a module that cannot exist, since they all stop there and print the name and
// who imported it, whereas a `throw` would first be seen in production.
import 'halyard-flags runs only on servers. In a client component or a browser, import halyard-flags/react or halyard-flags/client';

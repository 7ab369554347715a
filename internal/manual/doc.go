// Package manual holds the tests of the README and docs/.
//
// The commands in a page's sh blocks are run, in order, in a folder that holds only examples/. Those in
// its bash blocks need a server, other files or a long time, so only their flags are checked.
package manual

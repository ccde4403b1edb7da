%% Stands in for epmd in tests: a node's name is its port, as in 24001@127.0.0.1.
-module(loopback_epmd).

-export([start_link/0, register_node/3, listen_port_please/2, port_please/2, address_please/3]).

start_link() -> ignore.

register_node(_Name, _Port, _Family) -> {ok, rand:uniform(3)}.

listen_port_please(Name, _Host) -> {ok, port(Name)}.

port_please(Name, _Host) -> {port, port(Name), 6}.

address_please(_Name, _Host, _Family) -> {ok, {127, 0, 0, 1}}.

port(Name) when is_atom(Name) -> port(atom_to_list(Name));
port(Name) -> list_to_integer(Name).

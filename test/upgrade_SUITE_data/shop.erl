%% The application that is upgraded, and its supervisor.
-module(shop).

-behaviour(application).
-behaviour(supervisor).

-export([open/0, open/1, start_server/0]).
-export([start/2, stop/1, init/1]).

-ifdef(FIRST_RELEASE).
open() -> open({counter_server, []}).
-else.
open() -> open(counter_v2, #{client => {counter_v2_client, []}, server => {counter_v2_server, []}}).
-endif.

open(Server) ->
    open(counter, #{client => {counter_client, []}, server => Server}).

open(Protocol, Roles) ->
    Options = #{notify => self(), timeout => 60000},
    start_child(mixed_choice:child_spec(make_ref(), Protocol, Roles, Options)).

%% A role that is the supervisor's own child.
start_server() ->
    Start = {mixed_choice, start_role_link, [counter, server, {counter_server, []}]},
    start_child(#{id => make_ref(), start => Start, modules => [counter_server]}).

start_child(Spec) ->
    {ok, Pid} = supervisor:start_child(?MODULE, Spec#{restart => temporary}),
    Pid.

start(_, _) -> supervisor:start_link({local, ?MODULE}, ?MODULE, []).

stop(_) -> ok.

init([]) -> {ok, {#{}, []}}.

%% Two ways for Alice to make her Request session depend on her Ping session. The checker proves
%% each protocol alone, so it is this code that must keep the two from waiting on each other.
%%
%% Carol and Bob are a callback module with its arguments, or a role that their owner has started.
%% Both functions return the result of Request, or the error of Ping.
-module(two_sessions).

-export([chained/3, deferred/3]).

-type peer() :: mixed_choice:player() | pid().
-type result() :: mixed_choice:result() | {error, term()}.

%% Request starts only when Alice, in Ping, has the table.
-spec chained(Carol :: peer(), Bob :: peer(), mixed_choice:options()) -> result().
chained(Carol, Bob, Options) ->
    Caller = self(),
    Start = fun(Table) -> start_request(Table, Bob, Options#{notify => Caller}) end,
    case ping(Start, Carol, Options) of
        {ok, #{alice := #{used := Request}}} -> mixed_choice:await(Request, infinity);
        {error, _} = Error -> Error
    end.

%% Both sessions run at once, and Alice postpones Bob's request until Ping has brought the table.
-spec deferred(Carol :: peer(), Bob :: peer(), mixed_choice:options()) -> result().
deferred(Carol, Bob, Options) ->
    Request = start_request(none, Bob, Options#{notify => self()}),
    #{alice := Alice} = mixed_choice:roles(Request),
    case ping(fun(Table) -> request_alice:provide(Alice, Table) end, Carol, Options) of
        {ok, _} ->
            mixed_choice:await(Request, infinity);
        {error, _} = Error ->
            ok = mixed_choice:stop(Request),
            _ = mixed_choice:await(Request, infinity),
            Error
    end.

-spec ping(fun((map()) -> term()), peer(), mixed_choice:options()) -> result().
ping(Use, Carol, Options) ->
    Roles = #{alice => {ping_alice, Use}, carol => Carol},
    case mixed_choice:start(ping, Roles, Options#{notify => self()}) of
        {ok, Ping} -> mixed_choice:await(Ping, infinity);
        {error, _} = Error -> Error
    end.

-spec start_request(map() | none, peer(), mixed_choice:options()) -> mixed_choice:session().
start_request(Table, Bob, Options) ->
    Roles = #{alice => {request_alice, Table}, bob => Bob},
    {ok, Request} = mixed_choice:start(request, Roles, Options),
    Request.

%% A checkout and a checkin: the pool of examples/erlang, as it stands there, against poolboy.
-module(bench_pool).

-export([run/0, sample/3]).
%% The workers of both pools.
-export([start_link/1]).

-define(CHECKOUTS, 8000).
-define(SAMPLES, 61).
-define(WORKERS, 4).

-type kind() :: poolboy | kept | each.

-spec run() -> bench_runtime:figures().
run() ->
    {Kept, Each, Time} = compare(1),
    {KeptBusy, EachBusy, _} = compare(4 * ?WORKERS),
    [
        {pool_ratio, Kept},
        {pool_ratio_contended, KeptBusy},
        {pool_ratio_session_each, Each},
        {pool_ratio_session_each_contended, EachBusy},
        {pool_poolboy_ns, Time}
    ].

-spec compare(Clients :: pos_integer()) -> {Kept :: float(), Each :: float(), integer()}.
compare(Clients) ->
    [_WarmUp | Samples] = [
        list_to_tuple([sample(Kind, Clients, ?CHECKOUTS) || Kind <- [kept, poolboy, each]])
     || _ <- lists:seq(0, ?SAMPLES)
    ],
    {
        bench_runtime:median([Kept / Poolboy || {Kept, Poolboy, _} <- Samples]),
        bench_runtime:median([Each / Poolboy || {_, Poolboy, Each} <- Samples]),
        bench_runtime:median([Poolboy || {_, Poolboy, _} <- Samples]) div ?CHECKOUTS
    }.

-spec sample(kind(), Clients :: pos_integer(), Checkouts :: pos_integer()) -> integer().
sample(Kind, Clients, Checkouts) ->
    {ok, Pool} = start(Kind),
    Client = fun() -> client(Kind, Pool, Checkouts div Clients) end,
    Time = bench_runtime:time(fun() ->
        Started = [spawn_monitor(Client) || _ <- lists:seq(1, Clients)],
        [receive {'DOWN', Monitor, _, _, Reason} -> normal = Reason end || {_, Monitor} <- Started]
    end),
    ok = gen_server:stop(Pool),
    Time.

-spec start(kind()) -> {ok, pid()}.
start(poolboy) ->
    poolboy:start_link([{worker_module, ?MODULE}, {size, ?WORKERS}, {max_overflow, 0}], []);
start(_) ->
    pool:start_link(fun() -> start_link([]) end, ?WORKERS).

-spec start_link([]) -> {ok, pid()}.
start_link([]) ->
    gen_event:start_link().

-spec client(kind(), pid(), non_neg_integer()) -> ok.
client(poolboy, Pool, Count) ->
    borrow(poolboy, Pool, Count);
client(each, Pool, Count) ->
    borrow(pool, Pool, Count);
client(kept, Pool, Count) ->
    ok = pool:connect(Pool),
    borrow(pool, Pool, Count).

-spec borrow(pool | poolboy, pid(), non_neg_integer()) -> ok.
borrow(_, _, 0) ->
    ok;
borrow(Module, Pool, Count) ->
    Worker = Module:checkout(Pool),
    true = is_pid(Worker),
    ok = Module:checkin(Pool, Worker),
    borrow(Module, Pool, Count - 1).

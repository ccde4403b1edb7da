%% A worker pool's interface, after poolboy's. These functions play the Client of lease.scr in
%% whichever process calls them, and keep its sessions in that process's dictionary.
-module(pool).

-export([start_link/2, checkout/1, checkout/2, checkout/3, checkin/2]).
-export([transaction/2, transaction/3, connect/1, disconnect/1]).

-define(TIMEOUT, 5000).

-type pool() :: gen_server:server_ref().
%% Says what becomes of the session once its checkout is over.
-type lease() :: {keep | close, mixed_choice_host:session(), mixed_choice_host:host()}.

-spec start_link(pool_server:start(), Size :: pos_integer()) -> gen_server:start_ret().
start_link(Start, Size) ->
    gen_server:start_link(pool_server, {Start, Size}, [{spawn_opt, [{min_heap_size, 4096}]}]).

-spec checkout(pool()) -> pid().
checkout(Pool) -> checkout(Pool, true).

-spec checkout(pool(), Block :: boolean()) -> pid() | full.
checkout(Pool, Block) -> checkout(Pool, Block, ?TIMEOUT).

%% Exits with `{timeout, _}' if the pool has not answered in time.
-spec checkout(pool(), Block :: boolean(), timeout()) -> pid() | full.
checkout(Pool, Block, Timeout) ->
    {Then, Session, Idle} = lease(erase({?MODULE, Pool}), Pool),
    {ok, Waiting} = mixed_choice_host:send(Session, pool, {checkout, Block}, Idle),
    case mixed_choice_host:recv(Waiting, Timeout) of
        {{message, Session, {pool, grant, Worker}}, Host} ->
            put({?MODULE, Worker}, {Then, Session, Host}),
            Worker;
        {{message, Session, {pool, full}}, Host} ->
            put_away(Pool, {Then, Session, Host}),
            full;
        {timeout, Host} ->
            finish(Pool, cancel, {Then, Session, Host}),
            exit({timeout, {?MODULE, checkout, [Pool, Block, Timeout]}});
        {{ended, Session, {error, Reason}}, _} ->
            exit(Reason)
    end.

%% For the process that checked the worker out.
-spec checkin(pool(), pid()) -> ok.
checkin(Pool, Worker) ->
    case erase({?MODULE, Worker}) of
        undefined -> error({not_checked_out, Worker});
        Lease -> finish(Pool, checkin, Lease)
    end.

-spec transaction(pool(), fun((pid()) -> Result)) -> Result.
transaction(Pool, Fun) -> transaction(Pool, Fun, ?TIMEOUT).

-spec transaction(pool(), fun((pid()) -> Result), timeout()) -> Result.
transaction(Pool, Fun, Timeout) ->
    Worker = checkout(Pool, true, Timeout),
    try Fun(Worker) after checkin(Pool, Worker) end.

%% Saves the caller a session for each checkout, by keeping one until disconnect/1. A grant that
%% has crossed a cancel then stays in the caller's mailbox until its next checkout.
-spec connect(pool()) -> ok.
connect(Pool) -> put_away(Pool, open(keep, Pool)).

-spec disconnect(pool()) -> ok.
disconnect(Pool) -> close(erase({?MODULE, Pool})).

-spec lease(Kept :: lease() | undefined, pool()) -> lease().
lease(undefined, Pool) -> open(close, Pool);
lease(Kept, _) -> Kept.

-spec open(keep | close, pool()) -> lease().
open(Then, Pool) ->
    New = mixed_choice_host:new(#{ignore => [purged]}),
    Peers = #{pool => #{server => Pool}},
    case mixed_choice_host:open(lease, client, Peers, #{wait => false}, New) of
        {ok, Session, Host} -> {Then, Session, Host};
        {error, Reason} -> exit(Reason)
    end.

-spec finish(pool(), checkin | cancel, lease()) -> ok.
finish(Pool, Label, {Then, Session, Before}) ->
    {ok, Host} = mixed_choice_host:send(Session, pool, Label, Before),
    put_away(Pool, {Then, Session, Host}).

-spec put_away(pool(), lease()) -> ok.
put_away(Pool, {keep, _, _} = Lease) -> close(put({?MODULE, Pool}, Lease));
put_away(_, Lease) -> close(Lease).

-spec close(lease() | undefined) -> ok.
close({_, _, Host}) -> mixed_choice_host:close(Host);
close(undefined) -> ok.

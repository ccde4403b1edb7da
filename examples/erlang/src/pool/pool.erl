%% A worker pool's interface, after poolboy's. These functions play the Client of lease.scr in
%% whichever process calls them, and keep its sessions in that process's dictionary.
-module(pool).

-export([start_link/2, checkout/1, checkout/2, checkin/2, transaction/2, transaction/3]).
-export([connect/2, disconnect/1]).

-define(TIMEOUT, 5000).

-type pool() :: gen_server:server_ref().
-type lease() :: {keep | close, mixed_choice_host:session(), mixed_choice_host:host()}.

-spec start_link(pool_server:start(), Size :: pos_integer()) -> gen_server:start_ret().
start_link(Start, Size) ->
    gen_server:start_link(pool_server, {Start, Size}, []).

-spec checkout(pool()) -> pid() | full.
checkout(Pool) ->
    checkout(Pool, ?TIMEOUT).

%% Waits so long for the pool to answer, and so long for a worker.
-spec checkout(pool(), timeout()) -> pid() | full.
checkout(Pool, Timeout) ->
    case erase({?MODULE, Pool}) of
        undefined -> borrow(Pool, open(close, Pool, Timeout), Timeout);
        Kept -> borrow(Pool, Kept, Timeout)
    end.

-spec borrow(pool(), lease() | timeout, timeout()) -> pid() | full.
borrow(_, timeout, _) ->
    full;
borrow(Pool, {Then, Session, Idle}, Timeout) ->
    {ok, Waiting} = mixed_choice_host:send(Session, pool, checkout, Idle),
    case mixed_choice_host:recv(Waiting, Timeout) of
        {{message, Session, {pool, grant, Worker}}, Host} ->
            put({?MODULE, Worker}, {Then, Session, Host}),
            Worker;
        {timeout, Host} ->
            give_back(Pool, cancel, {Then, Session, Host}),
            full;
        {{ended, Session, {error, Reason}}, _} ->
            exit(Reason)
    end.

-spec checkin(pool(), pid()) -> ok.
checkin(Pool, Worker) ->
    give_back(Pool, checkin, erase({?MODULE, Worker})).

-spec give_back(pool(), checkin | cancel, lease()) -> ok.
give_back(Pool, Label, {Then, Session, Before}) ->
    {ok, Host} = mixed_choice_host:send(Session, pool, Label, Before),
    case Then of
        keep -> keep(Pool, {keep, Session, Host});
        close -> mixed_choice_host:close(Host)
    end.

-spec transaction(pool(), fun((pid()) -> Result)) -> Result.
transaction(Pool, Fun) ->
    transaction(Pool, Fun, ?TIMEOUT).

-spec transaction(pool(), fun((pid()) -> Result), timeout()) -> Result.
transaction(Pool, Fun, Timeout) ->
    case checkout(Pool, Timeout) of
        full -> exit(timeout);
        Worker -> try Fun(Worker) after checkin(Pool, Worker) end
    end.

%% Saves the caller a session for each checkout, by keeping one until disconnect/1.
-spec connect(pool(), timeout()) -> ok | timeout.
connect(Pool, Timeout) ->
    case open(keep, Pool, Timeout) of
        timeout -> timeout;
        Lease -> keep(Pool, Lease)
    end.

-spec disconnect(pool()) -> ok.
disconnect(Pool) ->
    close(erase({?MODULE, Pool})).

-spec open(keep | close, pool(), timeout()) -> lease() | timeout.
open(Then, Pool, Timeout) ->
    New = mixed_choice_host:new(#{ignore => [purged]}),
    Peers = #{pool => #{server => Pool}},
    case mixed_choice_host:open(lease, client, Peers, #{timeout => Timeout}, New) of
        {ok, Session, Host} -> {Then, Session, Host};
        {error, {start_timeout, pool}} -> timeout;
        {error, Reason} -> exit(Reason)
    end.

-spec keep(pool(), lease()) -> ok.
keep(Pool, Lease) ->
    close(put({?MODULE, Pool}, Lease)).

-spec close(lease() | undefined) -> ok.
close({_, _, Host}) -> mixed_choice_host:close(Host);
close(undefined) -> ok.

%% What must not slow a host down: its number of sessions, and the other mail in its mailbox.
-module(bench_hosting).

-export([run/0, sessions/0, mailbox/0]).

-define(SAMPLES, 15).
%% Of checkouts. Each sample of the larger pool visits every one of its sessions.
-define(ROUNDS, 100000).
-define(CLIENTS_PER_PROCESS, 100).

-spec run() -> bench_runtime:figures().
run() ->
    sessions() ++ mailbox().

%%% Many sessions

-spec sessions() -> bench_runtime:figures().
sessions() ->
    {Small, Large} = {crowd(10000), crowd(100000)},
    [_WarmUp | Samples] = [{visit(Small), visit(Large)} || _ <- lists:seq(0, ?SAMPLES)],
    {Pool, _} = Large,
    true = garbage_collect(Pool),
    {garbage_collection_info, Heap} = process_info(Pool, garbage_collection_info),
    Words = proplists:get_value(recent_size, Heap),
    lists:foreach(fun dismiss/1, [Small, Large]),
    [
        {host_growth, bench_runtime:median([Many / Few || {Few, Many} <- Samples])},
        {host_session_bytes, Words * erlang:system_info(wordsize) div 100000}
    ].

%% A pool, and the processes that hold the other ends of its sessions.
-spec crowd(Sessions :: pos_integer()) -> {pid(), [pid()]}.
crowd(Sessions) ->
    {ok, Pool} = start_pool(),
    Bench = self(),
    Start = fun() ->
        Pid = spawn_link(fun() ->
            Held = [open(Pool) || _ <- lists:seq(1, ?CLIENTS_PER_PROCESS)],
            hold(Bench, Held)
        end),
        receive {done, Pid} -> Pid end
    end,
    {Pool, [Start() || _ <- lists:seq(1, Sessions div ?CLIENTS_PER_PROCESS)]}.

-spec hold(pid(), [{mixed_choice_host:session(), mixed_choice_host:host()}]) -> ok.
hold(Bench, Held) ->
    Bench ! {done, self()},
    receive
        go -> hold(Bench, lists:map(fun borrow/1, Held));
        stop -> ok
    end.

-spec visit({pid(), [pid()]}) -> integer().
visit({_, Holders}) ->
    Laps = ?ROUNDS div (length(Holders) * ?CLIENTS_PER_PROCESS),
    Go = fun(Pid) -> Pid ! go, receive {done, Pid} -> ok end end,
    bench_runtime:time(fun() -> [lists:foreach(Go, Holders) || _ <- lists:seq(1, Laps)] end).

-spec dismiss({pid(), [pid()]}) -> ok.
dismiss({Pool, Holders}) ->
    ok = gen_server:stop(Pool),
    lists:foreach(fun(Pid) -> Pid ! stop end, Holders).

-spec open(pid()) -> {mixed_choice_host:session(), mixed_choice_host:host()}.
open(Pool) ->
    {ok, Session, Host} =
        mixed_choice_host:open(lease, client, #{pool => Pool}, mixed_choice_host:new()),
    {Session, Host}.

-spec borrow(Held) -> Held when Held :: {mixed_choice_host:session(), mixed_choice_host:host()}.
borrow({Session, Idle}) ->
    {ok, Waiting} = mixed_choice_host:send(Session, pool, {checkout, true}, Idle),
    {{message, Session, {pool, grant, _}}, Granted} = mixed_choice_host:recv(Waiting, 5000),
    {ok, Host} = mixed_choice_host:send(Session, pool, checkin, Granted),
    {Session, Host}.

%%% A long mailbox

-spec mailbox() -> bench_runtime:figures().
mailbox() ->
    {ok, Pool} = start_pool(),
    Samples = [with_mail(100000, Pool) / with_mail(0, Pool) || _ <- lists:seq(1, ?SAMPLES)],
    ok = gen_server:stop(Pool),
    [{host_mailbox_growth, bench_runtime:median(Samples)}].

%% Opens, receives and closes. The host is older than the mail, which is kept off the heap so that
%% the collector does not walk it either.
-spec with_mail(non_neg_integer(), pid()) -> integer().
with_mail(Length, Pool) ->
    Run = fun() ->
        New = mixed_choice_host:new(),
        _ = [self() ! {other, N} || N <- lists:seq(1, Length)],
        true = garbage_collect(),
        Time = bench_runtime:time(fun() -> come_and_go(5000, Pool, New) end),
        {message_queue_len, Length} = process_info(self(), message_queue_len),
        exit({took, Time})
    end,
    {_, Monitor} = spawn_opt(Run, [monitor, {message_queue_data, off_heap}]),
    receive
        {'DOWN', Monitor, _, _, Reason} -> {took, Time} = Reason, Time
    end.

-spec come_and_go(non_neg_integer(), pid(), mixed_choice_host:host()) -> ok.
come_and_go(0, _, _) ->
    ok;
come_and_go(Count, Pool, Before) ->
    {ok, Session, Opened} = mixed_choice_host:open(lease, client, #{pool => Pool}, Before),
    {_, Host} = borrow({Session, Opened}),
    come_and_go(Count - 1, Pool, mixed_choice_host:close(Session, Host)).

-spec start_pool() -> {ok, pid()}.
start_pool() ->
    pool:start_link(fun gen_event:start_link/0, 4).

%% Our consumer against RabbitMQ's. docs/benchmarks.md gives the methods.
%%
%% Speed is in messages for each second of this VM's processor time, so the broker and whatever else
%% runs on the machine do not count. The two take many short turns, so that both meet the same
%% caches and clock speeds. The VM must have one scheduler, which does not spin.
-module(amqp_consumer_bench).

-export([main/1, peak/2]).

-include_lib("amqp_client/include/amqp_client.hrl").

-define(TURNS, 200).
-define(MESSAGES, 5000).
-define(TAG, <<"bench">>).

%% Writes `key number' lines to a file, and prints them.
main([File]) ->
    logger:set_primary_config(level, warning),
    Connection = amqp_harness:connect(network),
    Results =
        compare("amqp", fun() -> under_a_channel(Connection) end) ++
            compare("amqp_alone", fun alone/0) ++ memory() ++ exits(1000) ++ exits(10000),
    Lines = [io_lib:format("~s ~.3f~n", [Key, float(Value)]) || {Key, Value} <- Results],
    ok = file:write_file(File, Lines),
    io:put_chars(Lines),
    halt().

%%% Speed

%% The machine's speed jumps now and then. So each four turns give a ratio of their own, and only
%% the middle half of those count.
compare(Name, Turn) ->
    Time = fun(Which) -> amqp_harness:use(Which), Turn() end,
    Four = fun(_) ->
        [A, B, C, D] = [Time(Which) || Which <- [ours, stock, stock, ours]],
        {A + D, B + C}
    end,
    [_WarmUp | Times] = lists:map(Four, lists:seq(0, ?TURNS div 2)),
    Rate = fun(Which) -> 2 * ?MESSAGES * 1000 / middle([element(Which, It) || It <- Times]) end,
    [
        {Name ++ "_ratio", middle([Stock / Ours || {Ours, Stock} <- Times])},
        {Name ++ "_rate", Rate(1)},
        {Name ++ "_stock_rate", Rate(2)}
    ].

middle(Numbers) ->
    Half = lists:sublist(lists:sort(Numbers), length(Numbers) div 4 + 1, length(Numbers) div 2),
    lists:sum(Half) / length(Half).

%% The channel is held until the broker's deliveries are all in its mailbox.
under_a_channel(Connection) ->
    [Channel, Admin] = [amqp_harness:channel(Connection) || _ <- [1, 2]],
    Queue = amqp_harness:declare(Admin, classic),
    Time = time(fun(Subscriber) ->
        amqp_channel:subscribe(Channel, #'basic.consume'{queue = Queue, no_ack = true}, Subscriber),
        sys:suspend(Channel),
        amqp_harness:fill(Admin, Queue, lists:seq(1, ?MESSAGES)),
        Full = {message_queue_len, ?MESSAGES},
        amqp_harness:until(fun() -> process_info(Channel, message_queue_len) =:= Full end),
        fun() -> sys:resume(Channel) end
    end),
    close(Channel),
    amqp_channel:call(Admin, #'queue.delete'{queue = Queue}),
    close(Admin),
    Time.

%% Its consumer must be gone before the other's modules are loaded.
close(Channel) ->
    Ref = monitor(process, amqp_harness:consumer(Channel)),
    ok = amqp_channel:close(Channel),
    receive {'DOWN', Ref, _, _, _} -> ok end.

%% A loop stands in for the channel.
alone() ->
    Consumer = amqp_harness:start(),
    Time = time(fun(Subscriber) ->
        subscribe(Consumer, Subscriber),
        fun() -> deliver(Consumer, ?MESSAGES) end
    end),
    ok = gen_server:stop(Consumer),
    Time.

%% Milliseconds from the start that Prepare gives until a subscriber has every message.
time(Prepare) ->
    Parent = self(),
    Subscriber = spawn_link(fun() ->
        count(?MESSAGES),
        Parent ! {self(), element(1, statistics(runtime))}
    end),
    Start = Prepare(Subscriber),
    erlang:garbage_collect(),
    {Before, _} = statistics(runtime),
    Start(),
    receive {Subscriber, After} -> After - Before end.

%%% Memory

%% Our consumer's live bytes, early and late in one subscription.
memory() ->
    amqp_harness:use(ours),
    Consumer = amqp_harness:start(),
    subscribe(Consumer, spawn_link(fun() -> count(1000001) end)),
    [Early, Late] = [begin deliver(Consumer, N), live(Consumer) end || N <- [10000, 990000]],
    [{"amqp_memory_bytes", Late}, {"amqp_memory_growth", Late / Early}].

live(Pid) ->
    erlang:garbage_collect(Pid),
    {memory, Bytes} = process_info(Pid, memory),
    Bytes.

%% Each exit has a VM of its own.
exits(Subscriptions) ->
    [{OurLog, OurPeak}, {StockLog, StockPeak}] = [
        begin
            {ok, Peer, _} = peer:start_link(#{connection => standard_io}),
            true = peer:call(Peer, code, set_path, [code:get_path()]),
            Figures = peer:call(Peer, ?MODULE, peak, [Which, Subscriptions], infinity),
            ok = peer:stop(Peer),
            Figures
        end
     || Which <- [ours, stock]
    ],
    Key = fun(What) -> lists:concat(["amqp_exit_", What, "_", Subscriptions]) end,
    [{Key(log), OurLog / StockLog}, {Key(memory), OurPeak / StockPeak}].

%% The bytes that an exit logs, and the most memory that the VM has had, as Linux counts it.
peak(Which, Subscriptions) ->
    Stray = fun(Consumer) -> amqp_harness:play(Consumer, {deliver, <<"unknown">>, 1}) end,
    #{bytes := Bytes} = amqp_exit:measure(Which, Subscriptions, Stray),
    {ok, Status} = file:read_file("/proc/self/status"),
    {match, [Kilobytes]} = re:run(Status, "VmHWM:\\s*(\\d+)", [{capture, [1], list}]),
    {Bytes, list_to_integer(Kilobytes)}.

%%% A subscription

count(0) ->
    ok;
count(Left) ->
    receive
        {#'basic.deliver'{}, #amqp_msg{}} -> count(Left - 1);
        #'basic.consume_ok'{} -> count(Left)
    end.

subscribe(Consumer, Subscriber) ->
    ok = amqp_harness:play(Consumer, {consume, ?TAG, Subscriber}),
    ok = amqp_harness:play(Consumer, {consume_ok, ?TAG}).

deliver(_, 0) ->
    ok;
deliver(Consumer, N) ->
    Deliver = #'basic.deliver'{consumer_tag = ?TAG, delivery_tag = N},
    ok = amqp_gen_consumer:call_consumer(Consumer, Deliver, #amqp_msg{payload = <<N:32>>}),
    deliver(Consumer, N - 1).

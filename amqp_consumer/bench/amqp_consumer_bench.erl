%% Our consumer against RabbitMQ's, in one VM. Each ratio is the median over pairs of runs, and the
%% pairs take turns at going first.
-module(amqp_consumer_bench).

-export([main/1]).

-include_lib("amqp_client/include/amqp_client.hrl").

-define(MESSAGES, 100000).
-define(TAG, <<"bench">>).

%% Writes `key number' lines to a file, and prints them.
main([File]) ->
    logger:set_primary_config(level, warning),
    Results =
        compare("amqp", 41, fun(Which) -> drain(Which, ?MESSAGES) end) ++
            compare("amqp_alone", 31, fun(Which) -> alone(Which, ?MESSAGES) end) ++ memory(),
    Lines = [io_lib:format("~s ~.3f~n", [Key, float(Value)]) || {Key, Value} <- Results],
    ok = file:write_file(File, Lines),
    io:put_chars(Lines),
    halt().

compare(Name, Count, Rate) ->
    _WarmUp = {Rate(stock), Rate(ours)},
    Pairs = [
        maps:from_list([{Which, Rate(Which)} || Which <- Order])
     || N <- lists:seq(1, Count), Order <- [element(N rem 2 + 1, {[ours, stock], [stock, ours]})]
    ],
    [
        {Name ++ "_ratio", median([Ours / Stock || #{ours := Ours, stock := Stock} <- Pairs])},
        {Name ++ "_rate", median([Ours || #{ours := Ours} <- Pairs])},
        {Name ++ "_stock_rate", median([Stock || #{stock := Stock} <- Pairs])}
    ].

median(Values) ->
    lists:nth((length(Values) + 1) div 2, lists:sort(Values)).

%% Messages a second, from a full queue to a subscriber, under no_ack.
drain(Which, Count) ->
    amqp_harness:use(Which),
    Connection = amqp_harness:connect(network),
    Channel = amqp_harness:channel(Connection),
    Queue = amqp_harness:declare(Channel, classic),
    amqp_harness:fill(Channel, Queue, lists:seq(1, Count)),
    Consume = #'basic.consume'{queue = Queue, no_ack = true},
    Rate = rate(Count, fun(Subscriber) -> amqp_channel:subscribe(Channel, Consume, Subscriber) end),
    ok = amqp_channel:close(Channel),
    amqp_channel:call(amqp_harness:channel(Connection), #'queue.delete'{queue = Queue}),
    ok = amqp_connection:close(Connection),
    Rate.

%% The same with a loop in place of the channel and the broker.
alone(Which, Count) ->
    amqp_harness:use(Which),
    Consumer = amqp_harness:start(),
    Rate = rate(Count, fun(Subscriber) -> subscribe(Consumer, Subscriber), deliver(Consumer, Count) end),
    ok = gen_server:stop(Consumer),
    Rate.

%% Our consumer's live bytes, early and late in one subscription.
memory() ->
    amqp_harness:use(ours),
    Consumer = amqp_harness:start(),
    subscribe(Consumer, spawn_link(fun() -> count(1000001) end)),
    [Early, Late] = [begin deliver(Consumer, Count), live(Consumer) end || Count <- [10000, 990000]],
    [{"amqp_memory_bytes", Late}, {"amqp_memory_growth", Late / Early}].

live(Pid) ->
    erlang:garbage_collect(Pid),
    {memory, Bytes} = process_info(Pid, memory),
    Bytes.

rate(Count, Start) ->
    {Subscriber, Ref} = spawn_monitor(fun() -> count(Count) end),
    erlang:garbage_collect(),
    {Microseconds, _} = timer:tc(fun() ->
        Start(Subscriber),
        receive {'DOWN', Ref, _, _, Reason} -> normal = Reason end
    end),
    Count * 1.0e6 / Microseconds.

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

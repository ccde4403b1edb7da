%% The consumer under RabbitMQ's own channel, against a real broker. The `same' group runs on the
%% stock consumer as well, which shows that it asks for nothing but stock behaviour.
-module(amqp_broker_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("amqp_client/include/amqp_client.hrl").
-include_lib("stdlib/include/assert.hrl").

-import(amqp_harness, [channel/1, declare/2, depth/2, fill/3, idle/0, mailbox/1, until/1]).
-import(amqp_harness, [consumer/1]).
-import(amqp_channel, [call/2, call/3]).

-define(T, <<"t">>).
-define(NO_DEFAULT, unexpected_delivery_and_no_default_consumer).

suite() -> [{timetrap, {minutes, 2}}].

all() -> [{group, ours}, {group, stock}].

groups() ->
    Same = [
        order_holds_across_subscriptions,
        many_subscribers_share_a_direct_channel,
        the_clients_own_rpc,
        the_server_cancels,
        nowait_consume,
        nowait_consume_needs_a_free_tag,
        nowait_cancel_leaves_the_rest_to_the_default,
        nowait_cancel_needs_a_default,
        cancelling_twice,
        a_tag_is_reused,
        a_tag_is_reused_without_waiting,
        the_subscriber_dies,
        manual_flow_control,
        another_consumer_module,
        the_channel_closes
        | [credit_drained || amqp_harness:has_credit()]
    ],
    Ours = [
        cancel_amid_a_classic_queue,
        cancel_amid_a_quorum_queue,
        client_cancel_then_server_cancel,
        server_cancel_then_client_cancel,
        delete_races_cancel,
        a_consume_crosses_the_servers_cancel,
        a_dead_default_is_replaced
    ],
    Stock = [crossing_cancels_kill_the_stock_consumer, a_crossing_consume_kills_the_stock_consumer],
    [{ours, [], Ours ++ Same}, {stock, [], Stock ++ Same}].

init_per_group(Which, Config) ->
    amqp_harness:use(Which),
    Config.

end_per_group(_, _) ->
    ok.

%% Each case gets a channel to consume on, one for everything else, and a spare connection. A
%% channel that dies takes its connection along, so they share none.
init_per_testcase(Case, Config) ->
    Direct = [manual_flow_control, credit_drained, many_subscribers_share_a_direct_channel],
    How = maps:get(Case, maps:from_keys(Direct, direct), network),
    Connections = [Own, Other, _] = [amqp_harness:connect(Via) || Via <- [How, network, network]],
    Admin = channel(Other),
    [{connections, Connections}, {given, {channel(Own), Admin, declare(Admin, classic)}} | Config].

end_per_testcase(_, Config) ->
    [close(Connection) || Connection <- proplists:get_value(connections, Config)],
    logger:remove_primary_filter(quiet).

close(Connection) ->
    amqp_harness:attempt(fun() -> amqp_connection:close(Connection) end),
    until(fun() -> not is_process_alive(Connection) end).

given(Config) -> proplists:get_value(given, Config).

spare(Config) -> lists:last(proplists:get_value(connections, Config)).

%%% Cancelling

cancel_amid_a_classic_queue(Config) -> cancel_amid(classic, Config).

cancel_amid_a_quorum_queue(Config) -> cancel_amid(quorum, Config).

%% The channel is held back, so that the cancel goes in just after the 500th delivery.
cancel_amid(Type, Config) ->
    {Channel, Admin, _} = given(Config),
    Queue = declare(Admin, Type),
    subscribe(Channel, Queue, ?T),
    fill(Admin, Queue, lists:seq(1, 500)),
    ?assertEqual(lists:seq(1, 500), deliveries(500)),
    sys:suspend(Channel),
    amqp_channel:cast(Channel, #'basic.cancel'{consumer_tag = ?T}),
    fill(Admin, Queue, lists:seq(501, 1500)),
    until(fun() -> length(mailbox(Channel)) > 1 end),
    sys:resume(Channel),
    fill(Admin, Queue, lists:seq(1501, 2000)),
    Late = until_cancel_ok(),
    ?assertNotEqual([], Late),
    subscribe(Channel, Queue, <<"rest">>),
    ?assertEqual(lists:seq(501, 2000), lists:sort(Late ++ deliveries(1500 - length(Late)))),
    ?assertEqual(lists:sort(Late), Late),
    ?assertEqual({0, []}, {depth(Channel, Queue), mailbox(self())}).

client_cancel_then_server_cancel(Config) -> survives_crossing(client_first, Config).

server_cancel_then_client_cancel(Config) -> survives_crossing(server_first, Config).

survives_crossing(Order, Config) ->
    {Channel, Admin, Queue} = given(Config),
    cross(Order, Channel, Admin, Queue),
    ?assertMatch(#'basic.cancel'{consumer_tag = ?T}, next()),
    ?assertMatch(#'basic.cancel_ok'{consumer_tag = ?T}, next()),
    Another = declare(Channel, classic),
    subscribe(Channel, Another, ?T),
    fill(Admin, Another, [1]),
    ?assertEqual([1], deliveries(1)).

crossing_cancels_kill_the_stock_consumer(Config) ->
    {First, Admin, _} = given(Config),
    [
        begin
            Cross = fun() -> cross(Order, Channel, Admin, declare(Admin, classic)) end,
            ?assertEqual(?NO_DEFAULT, consumer_exit(Channel, Cross)),
            ?assertMatch(#'basic.cancel'{}, next())
        end
     || {Order, Channel} <- [{client_first, First}, {server_first, channel(spare(Config))}]
    ].

a_crossing_consume_kills_the_stock_consumer(Config) ->
    {Channel, Admin, Queue} = given(Config),
    Consume = #'basic.consume'{queue = declare(Admin, classic), consumer_tag = ?T},
    Cross = fun() -> cross(client_first, Consume, Channel, Admin, Queue) end,
    ?assertMatch({function_clause, _}, consumer_exit(Channel, Cross)).

%% Puts both cancels in the channel's mailbox, in a given order.
cross(Order, Channel, Admin, Queue) ->
    cross(Order, #'basic.cancel'{consumer_tag = ?T}, Channel, Admin, Queue).

cross(Order, Method, Channel, Admin, Queue) ->
    subscribe(Channel, Queue, ?T),
    Client = fun() -> amqp_channel:cast(Channel, Method) end,
    Server = fun() ->
        Before = length(mailbox(Channel)),
        call(Admin, #'queue.delete'{queue = Queue}),
        until(fun() -> length(mailbox(Channel)) > Before end)
    end,
    sys:suspend(Channel),
    case Order of
        client_first -> Client(), Server();
        server_first -> Server(), Client()
    end,
    sys:resume(Channel).

%% Nothing is forced here. The cancel follows the delete by some round trips: one more after it has
%% won, and one fewer after it has lost. So the race stays close, however slowly a broker deletes.
delete_races_cancel(Config) ->
    {Channel, Admin, _} = given(Config),
    Crossed = race(400, 0, Channel, Admin),
    ct:log("~b of 400 crossed", [Crossed]),
    ?assertNotEqual(0, Crossed),
    ?assertMatch({#'basic.qos_ok'{}, []}, {call(Channel, #'basic.qos'{}), mailbox(self())}).

race(0, _, _, _) ->
    0;
race(Rounds, Delay, Channel, Admin) ->
    Queue = declare(Admin, classic),
    Tag = subscribe(Channel, Queue, <<>>),
    amqp_channel:cast(Admin, #'queue.delete'{queue = Queue}),
    [call(Channel, #'basic.qos'{}) || _ <- lists:seq(1, Delay)],
    ?assertMatch(#'basic.cancel_ok'{}, call(Channel, #'basic.cancel'{consumer_tag = Tag})),
    case next() of
        #'basic.cancel_ok'{consumer_tag = Tag} ->
            race(Rounds - 1, Delay + 1, Channel, Admin);
        #'basic.cancel'{consumer_tag = Tag} ->
            ?assertEqual(#'basic.cancel_ok'{consumer_tag = Tag}, next()),
            1 + race(Rounds - 1, max(Delay - 1, 0), Channel, Admin)
    end.

a_consume_crosses_the_servers_cancel(Config) ->
    {Channel, Admin, Queue} = given(Config),
    New = declare(Admin, classic),
    fill(Admin, New, [1]),
    cross(client_first, #'basic.consume'{queue = New, consumer_tag = ?T}, Channel, Admin, Queue),
    ?assertMatch([#'basic.cancel'{}, #'basic.consume_ok'{}], [next() || _ <- [1, 2]]),
    ?assertEqual([1], deliveries(1)).

the_server_cancels(Config) ->
    {Channel, Admin, Queue} = given(Config),
    Tag = subscribe(Channel, Queue, <<>>),
    call(Admin, #'queue.delete'{queue = Queue}),
    ?assertEqual(#'basic.cancel'{consumer_tag = Tag, nowait = true}, next()).

cancelling_twice(Config) ->
    {Channel, _, Queue} = given(Config),
    Cancel = fun() -> call(Channel, #'basic.cancel'{consumer_tag = ?T}) end,
    subscribe(Channel, Queue, ?T),
    ?assertEqual(Cancel(), next()),
    ?assertEqual(?NO_DEFAULT, consumer_exit(Channel, Cancel)).

%%% The nowait forms

nowait_consume(Config) ->
    {Channel, Admin, Queue} = given(Config),
    fill(Admin, Queue, [1]),
    ok = call(Channel, #'basic.consume'{queue = Queue, consumer_tag = ?T, nowait = true}),
    ?assertEqual([1], deliveries(1)).

nowait_consume_needs_a_free_tag(Config) ->
    {Channel, _, Queue} = given(Config),
    Exit = fun(On, Tag) ->
        Consume = #'basic.consume'{queue = Queue, consumer_tag = Tag, nowait = true},
        consumer_exit(On, fun() -> call(On, Consume) end)
    end,
    subscribe(Channel, Queue, ?T),
    ?assertEqual({error, consumer_tag_in_use}, Exit(Channel, ?T)),
    ?assertEqual({error, no_consumer_tag_specified}, Exit(channel(spare(Config)), <<>>)).

nowait_cancel_needs_a_default(Config) ->
    {Channel, _, Queue} = given(Config),
    subscribe(Channel, Queue, ?T),
    Cancel = fun() -> call(Channel, #'basic.cancel'{consumer_tag = ?T, nowait = true}) end,
    ?assertEqual(cancel_nowait_requires_default_consumer, consumer_exit(Channel, Cancel)).

nowait_cancel_leaves_the_rest_to_the_default(Config) ->
    {Channel, _, _} = given(Config),
    Default = overtake([#'basic.cancel'{consumer_tag = ?T, nowait = true}], Config),
    call(Channel, #'basic.qos'{}),
    ?assertEqual({[1, 2, 3], []}, {numbers(mailbox(Default)), mailbox(self())}).

a_tag_is_reused(Config) ->
    {_, Admin, _} = given(Config),
    New = declare(Admin, classic),
    fill(Admin, New, [4]),
    Cancel = #'basic.cancel'{consumer_tag = ?T, nowait = true},
    Default = overtake([Cancel, #'basic.consume'{queue = New, consumer_tag = ?T}], Config),
    ?assertEqual(#'basic.consume_ok'{consumer_tag = ?T}, next()),
    ?assertEqual({[1, 2, 3], [4]}, {numbers(mailbox(Default)), deliveries(1)}).

%% With no consume_ok to mark the change, the old subscription's deliveries go to the new one.
a_tag_is_reused_without_waiting(Config) ->
    {Channel, Admin, _} = given(Config),
    New = declare(Admin, classic),
    fill(Admin, New, [4]),
    Cancel = #'basic.cancel'{consumer_tag = ?T, nowait = true},
    Consume = #'basic.consume'{queue = New, consumer_tag = ?T, nowait = true},
    Default = overtake([Cancel, Consume], Config),
    ?assertEqual([1, 2, 3, 4], deliveries(4)),
    call(Channel, #'basic.qos'{}),
    ?assertEqual({[], []}, {mailbox(Default), mailbox(self())}).

%% Has the channel send some methods just before it sees three deliveries. Gives its default
%% consumer.
overtake(Methods, Config) ->
    {Channel, Admin, Queue} = given(Config),
    Default = default(Channel),
    subscribe(Channel, Queue, ?T),
    sys:suspend(Channel),
    [amqp_channel:cast(Channel, Method) || Method <- Methods],
    fill(Admin, Queue, [1, 2, 3]),
    until(fun() -> length(mailbox(Channel)) =:= length(Methods) + 3 end),
    sys:resume(Channel),
    Default.

%%% Subscribers

order_holds_across_subscriptions(Config) ->
    {Channel, Admin, _} = given(Config),
    Queues = [declare(Admin, classic) || _ <- lists:seq(1, 20)],
    Tags = [subscribe(Channel, #'basic.consume'{queue = Queue}) || Queue <- Queues],
    [
        amqp_channel:cast(Admin, #'basic.publish'{routing_key = Queue}, #amqp_msg{payload = Tag})
     || _ <- lists:seq(1, 50), {Queue, Tag} <- lists:zip(Queues, Tags)
    ],
    [
        {#'basic.deliver'{consumer_tag = Tag, delivery_tag = N}, #amqp_msg{payload = Tag}} = next()
     || N <- lists:seq(1, 1000)
    ],
    ok = call(Channel, #'basic.ack'{delivery_tag = 1000, multiple = true}),
    ok = amqp_channel:close(Channel),
    ?assertEqual(0, lists:sum([depth(Admin, Queue) || Queue <- Queues])).

%% Their consumes and cancels queue up in the channel, which has one request out at a time.
many_subscribers_share_a_direct_channel(Config) ->
    {Channel, _, _} = given(Config),
    Life = fun(N) ->
        Queue = declare(Channel, classic),
        Tag = subscribe(Channel, Queue, <<>>),
        call(Channel, #'basic.publish'{routing_key = Queue}, #amqp_msg{payload = <<N:32>>}),
        ?assertEqual([N], deliveries(1)),
        ?assertEqual(call(Channel, #'basic.cancel'{consumer_tag = Tag}), next())
    end,
    Subscribers = [spawn_monitor(fun() -> Life(N) end) || N <- lists:seq(1, 50)],
    [?assertMatch({'DOWN', _, process, _, normal}, next()) || _ <- Subscribers].

the_clients_own_rpc(Config) ->
    {_, _, Queue} = given(Config),
    Name = <<Queue/binary, ".rpc">>,
    Server = amqp_rpc_server:start(spare(Config), Name, fun string:uppercase/1),
    Client = amqp_rpc_client:start(spare(Config), Name),
    ?assertEqual([<<"A">>, <<"B">>], [amqp_rpc_client:call(Client, <<C>>) || C <- "ab"]),
    ?assertEqual({ok, ok}, {amqp_rpc_client:stop(Client), amqp_rpc_server:stop(Server)}).

the_subscriber_dies(Config) ->
    {Channel, Admin, Queue} = given(Config),
    Subscriber = idle(),
    amqp_selective_consumer:register_default_consumer(Channel, self()),
    amqp_channel:subscribe(Channel, #'basic.consume'{queue = Queue, consumer_tag = ?T}, Subscriber),
    amqp_harness:kill(Subscriber, consumer(Channel)),
    fill(Admin, Queue, [1]),
    ?assertEqual([1], deliveries(1)),
    ?assertEqual(call(Channel, #'basic.cancel'{consumer_tag = ?T}), next()).

a_dead_default_is_replaced(Config) ->
    {Channel, Admin, Queue} = given(Config),
    First = default(Channel),
    amqp_channel:subscribe(Channel, #'basic.consume'{queue = Queue}, First),
    amqp_harness:kill(First, consumer(Channel)),
    ok = amqp_selective_consumer:register_default_consumer(Channel, self()),
    fill(Admin, Queue, [1]),
    ?assertEqual([1], deliveries(1)).

%% More messages than the queue has credit for, unless each is reported as received.
manual_flow_control(Config) ->
    {Channel, Admin, Queue} = given(Config),
    fill(Admin, Queue, lists:seq(1, 1000)),
    amqp_channel:enable_delivery_flow_control(Channel),
    subscribe(Channel, Queue, ?T),
    [
        begin
            {#'basic.deliver'{}, #amqp_msg{payload = <<N:32>>}, Flow} = next(),
            amqp_channel:notify_received(Flow)
        end
     || N <- lists:seq(1, 1000)
    ].

%% RabbitMQ 3.10 crashes the channel that drains a classic queue.
credit_drained(Config) ->
    {Channel, Admin, _} = given(Config),
    Queue = declare(Admin, quorum),
    fill(Admin, Queue, [1, 2]),
    NoCredit = {<<"x-credit">>, table, [{<<"credit">>, long, 0}, {<<"drain">>, bool, false}]},
    Tag = subscribe(Channel, #'basic.consume'{queue = Queue, arguments = [NoCredit]}),
    call(Channel, #'basic.credit'{consumer_tag = Tag, credit = 5, drain = true}),
    %% The broker may send it before the deliveries.
    ?assertEqual([1, 2], numbers([next(), next(), next()] -- [{'basic.credit_drained', Tag, 3}])).

another_consumer_module(Config) ->
    {_, Admin, Queue} = given(Config),
    fill(Admin, Queue, [1]),
    {ok, Channel} = amqp_connection:open_channel(spare(Config), {amqp_direct_consumer, [self()]}),
    call(Channel, #'basic.consume'{queue = Queue, consumer_tag = ?T}),
    ?assertMatch([{#'basic.consume'{}, _}, #'basic.consume_ok'{}], [next() || _ <- [1, 2]]),
    ?assertEqual([1], deliveries(1)),
    call(Channel, #'basic.cancel'{consumer_tag = ?T}),
    ?assertMatch([#'basic.cancel'{}, #'basic.cancel_ok'{}], [next() || _ <- [1, 2]]).

the_channel_closes(Config) ->
    {Channel, _, Queue} = given(Config),
    subscribe(Channel, Queue, ?T),
    ?assertEqual(shutdown, consumer_exit(Channel, fun() -> amqp_channel:close(Channel) end)),
    ?assertEqual([], mailbox(self())).

%%% Helpers

subscribe(Channel, Queue, Tag) ->
    subscribe(Channel, #'basic.consume'{queue = Queue, consumer_tag = Tag, no_ack = true}).

subscribe(Channel, Consume) ->
    ConsumeOk = amqp_channel:subscribe(Channel, Consume, self()),
    ?assertEqual(ConsumeOk, next()),
    ConsumeOk#'basic.consume_ok'.consumer_tag.

default(Channel) ->
    Default = idle(),
    ok = amqp_selective_consumer:register_default_consumer(Channel, Default),
    Default.

next() ->
    receive Message -> Message after 30000 -> error(no_message) end.

deliveries(Count) ->
    numbers([next() || _ <- lists:seq(1, Count)]).

numbers(Deliveries) ->
    lists:map(fun({#'basic.deliver'{}, #amqp_msg{payload = <<N:32>>}}) -> N end, Deliveries).

until_cancel_ok() ->
    case next() of
        #'basic.cancel_ok'{} -> [];
        Delivery -> numbers([Delivery]) ++ until_cancel_ok()
    end.

%% Why a channel's consumer ends after something is done. The channel must end with it.
consumer_exit(Channel, Fun) ->
    Refs = [monitor(process, Pid) || Pid <- [consumer(Channel), Channel]],
    logger:add_primary_filter(quiet, {fun(_, _) -> stop end, []}),
    amqp_harness:attempt(Fun),
    [Reason, _] = [receive {'DOWN', Ref, _, _, Why} -> Why end || Ref <- Refs],
    Reason.

%% Asks for a book, and offers half of its price, as far as her budget goes.
-module(two_buyer_alice).

-behaviour(gen_two_buyer_alice).

-export([init/1]).
-export([send_title/3, await_quote/3, send_share/3, send_reserve/3, await_bought_or_declined/3,
         send_withdraw/3]).

-dialyzer(missing_return).

-type args() :: #{title := binary(), budget := non_neg_integer(), timeout := timeout()}.
-type data() :: #{
    title := binary(),
    budget := non_neg_integer(),
    timeout := timeout(),
    share => non_neg_integer(),
    outcome => {bought, calendar:date()} | declined | expired | withdrawn
}.

%% `rebar3 mixed_choice run' passes [], which plays a sample.
-spec init([] | args()) -> {ok, data()}.
init([]) ->
    init(#{title => <<"Types">>, budget => 1000, timeout => 5000});
init(Args) ->
    {ok, Args}.

-spec send_title(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_alice:send_title_result(data()).
send_title(internal, ready, #{title := Title} = Data) ->
    gen_two_buyer_alice:send_title(Title, Data).

-spec await_quote(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_alice:await_quote_result(data()).
await_quote(internal, ready, #{timeout := Timeout}) ->
    {keep_state_and_data, [{state_timeout, Timeout, no_quote}]};
await_quote(state_timeout, no_quote, Data) ->
    gen_two_buyer_alice:send_withdraw_to_bob(Data#{outcome => withdrawn});
await_quote(cast, {seller, quote, Price}, #{budget := Budget} = Data) ->
    {next_state, send_share, Data#{share => min(Budget, Price div 2)}}.

-spec send_share(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_alice:send_share_result(data()).
send_share(internal, ready, #{share := Share} = Data) ->
    gen_two_buyer_alice:send_share(Share, Data).

-spec send_reserve(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_alice:send_reserve_result(data()).
send_reserve(internal, ready, Data) ->
    gen_two_buyer_alice:send_reserve(Data).

-spec await_bought_or_declined(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_alice:await_bought_or_declined_result(data()).
await_bought_or_declined(cast, {bob, bought, Date}, Data) ->
    {next_state, done, Data#{outcome => {bought, Date}}};
await_bought_or_declined(cast, {bob, declined}, Data) ->
    {next_state, done, Data#{outcome => declined}};
await_bought_or_declined(cast, {seller, expired}, Data) ->
    {next_state, done, Data#{outcome => expired}}.

-spec send_withdraw(gen_statem:event_type(), term(), data()) ->
    gen_two_buyer_alice:send_withdraw_result(data()).
send_withdraw(internal, ready, Data) ->
    gen_two_buyer_alice:send_withdraw_to_seller(Data).
